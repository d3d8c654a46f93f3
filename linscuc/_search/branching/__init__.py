"""Trees that raise the bound: our own, and the solver's."""
