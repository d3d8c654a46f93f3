"""Read prices and congestion off a solution."""

import linscuc

ds = linscuc.examples.generate(buses=30, periods=12, seed=1)
solution = linscuc.solve(ds)

spread = solution.price.max("bus") - solution.price.min("bus")
hour = solution.sel(time=spread.idxmax("time"))
parts = hour[["price", "energy_price", "congestion_price"]].to_dataframe()
print("The dearest buses when prices differ most:")
print(parts.nlargest(3, "price").round(2), end="\n\n")

limits = solution[["binding_line", "binding_outage", "binding_time", "shadow_price"]].to_dataframe()
print("The limits where one more MW saves most:")
print(limits.nlargest(3, "shadow_price").round(2), end="\n\n")

units = solution[["revenue", "cost", "make_whole"]].to_dataframe()
print("The units whose revenue falls furthest short of their cost:")
print(units.nlargest(3, "make_whole").round())
