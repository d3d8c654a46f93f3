"""The one formulation, in linopy."""
