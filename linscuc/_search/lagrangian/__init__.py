"""The single-unit subproblem, the multipliers, and the bound."""
