"""The benchmark: instances x methods x solvers x threads, each run in a process of its own."""

from linscuc._studies.bench.driver import bench

__all__ = ["bench"]
