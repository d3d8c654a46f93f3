"""What the search takes for zero. Powers and costs are the scaled ones."""

# Share of a cost. Costs this close are the same cost.
SAME_COST = 1e-9
# MW. A row is violated beyond this, ten times the solvers' tolerance.
VIOLATION = 1e-6
# A commitment this near to 0 or 1 is integral.
INTEGRALITY = 1e-6
# $/MW. A solver's duals leave reduced costs this far on the wrong side of zero.
DUAL_TOLERANCE = 1e-6
