"""The solution Dataset, prices, plots and the report."""
