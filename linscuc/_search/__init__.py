"""The methods that drive a solver over the model."""
