"""The restricted LP: its basis, pricing into it, and cuts."""
