"""Cap the day's emissions with a budget, and read the price of a tonne."""

import linscuc

ds = linscuc.make_instance(
    generator=["coal", "gas", "wind"],
    load=[150, 210, 260, 180],
    p_min=[60, 30, 0],
    p_max=[[200] * 4, [180] * 4, [70, 40, 20, 60]],
    marginal_cost=[20, 45, 0],
    start_cost=[800, 300, 0],
    budget=["co2"],
    budget_weight={"co2": {"coal": 0.9, "gas": 0.4, "wind": 0}},
)

for title, instance in [("no cap", ds), ("cap of 400 t", ds.assign(budget_max=400))]:
    solution = linscuc.solve(instance)
    tonnes, price = solution["budget_used"].item(), solution["budget_price"].item()
    print(f"{title}: {solution.attrs['objective']:,.0f} $, {tonnes:,.0f} t at {price:.0f} $/t")
