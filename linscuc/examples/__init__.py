"""Instances to try: generated ones of any size, and public benchmarks by name."""

from linscuc.examples.download import load
from linscuc.examples.synthetic import generate

__all__ = ["generate", "load"]
