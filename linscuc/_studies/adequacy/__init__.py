"""Forced outages, and the loss of load that they cause, by sequential Monte Carlo."""

from linscuc._studies.adequacy.driver import adequacy
from linscuc._studies.adequacy.outages import sample_outages

__all__ = ["adequacy", "sample_outages"]
