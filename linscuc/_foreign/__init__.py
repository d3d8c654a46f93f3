"""N-1 security for models that we did not build: PyPSA's, and any other of linopy."""
