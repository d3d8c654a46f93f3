"""Quadratic losses, by tangents: a relaxation for the bound, and successive LPs for the truth."""
