"""Many solves: scenarios, long simulations and the benchmark."""
