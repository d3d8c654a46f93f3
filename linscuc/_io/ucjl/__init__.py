"""The JSON of UnitCommitment.jl: instances and solutions."""

from linscuc._io.ucjl.read import is_instance, read_instance
from linscuc._io.ucjl.solution_read import is_solution, read_solution
from linscuc._io.ucjl.solution_write import solution_to_json
from linscuc._io.ucjl.write import instance_to_json

__all__ = [
    "instance_to_json",
    "is_instance",
    "is_solution",
    "read_instance",
    "read_solution",
    "solution_to_json",
]
