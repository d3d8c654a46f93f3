"""The JSON of Egret's unit commitment models."""

from linscuc._io.egret.reader import is_instance, read_instance

__all__ = ["is_instance", "read_instance"]
