"""The `scuc` accessor."""
