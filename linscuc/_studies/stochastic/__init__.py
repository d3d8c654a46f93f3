"""Two-stage stochastic commitment."""

from linscuc._studies.stochastic.driver import solve_stochastic

__all__ = ["solve_stochastic"]
