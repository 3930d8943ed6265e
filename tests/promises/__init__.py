"""The calibration table: each test, limit and interval, the worlds it is tried in, and how to tell an error.

A check draws one data set and gives, for each of its measures, whether it erred: a true null hypothesis was rejected
at 5%, or a 95% interval missed the truth. For a limit that is the share of values beyond it.
"""

from . import classical, clinic, coherence, cycles, evidence, mixed_cycles, models
from .checks import CHECKS, groups, most, simulate
from .sharpness import COMPARISONS, compare

__all__ = [
    "CHECKS",
    "COMPARISONS",
    "classical",
    "clinic",
    "coherence",
    "compare",
    "cycles",
    "evidence",
    "groups",
    "mixed_cycles",
    "models",
    "most",
    "simulate",
]
