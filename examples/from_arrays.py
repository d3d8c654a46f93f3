"""Build a small system from arrays and solve it."""

import linscuc

# Cheap coal in the north, the load in the south, and two lines between them that may each fail.
ds = linscuc.make_instance(
    generator=["coal", "gas", "peaker"],
    bus=["north", "south"],
    line=["east", "west"],
    contingency=["east out", "west out"],
    load=[[0, 0, 0, 0], [60, 110, 170, 90]],
    generator_bus=["north", "south", "south"],
    p_min=[40, 20, 0],
    p_max=[200, 80, 50],
    marginal_cost=[10, 30, 80],
    start_cost=[500, 200, 0],
    min_up=[4, 2, 0],
    line_from=["north", "north"],
    line_to=["south", "south"],
    susceptance=[10, 10],
    normal_limit=[60, 60],
    emergency_limit=[80, 80],
    outage_line=["east", "west"],
)

solution = linscuc.solve(ds)

print(f"{solution.attrs['status']}: {solution.attrs['objective']:,.0f} $")
# Coal stays at 80 MW, which either line can carry if the other fails.
print(solution.production.to_pandas())
print(linscuc.check(ds, solution))
