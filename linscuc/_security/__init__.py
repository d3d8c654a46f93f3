"""Topology, shift and outage factors, and screening. Knows no solver."""
