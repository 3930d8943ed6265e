"""Published tables, and simulated data with a known truth."""

from .published import collimore2021
from .simulate import simulated_cycles

__all__ = ["collimore2021", "simulated_cycles"]
