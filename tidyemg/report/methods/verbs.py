"""Which part of the methods each verb belongs to, and the words for one step."""

import re

from ...provenance.steps import Step
from . import analyses, clinic, measures, signals, statistics
from .phrases import Settings

MEASURING = analyses.PHRASES | clinic.PHRASES | measures.PHRASES
PHRASES = signals.PROCESSING | signals.PREPARING | MEASURING | statistics.PHRASES
OF_TESTS = set(statistics.PHRASES) - {"table_one"}
#: Verbs that only show, store or rearrange what others computed.
NO_METHOD = re.compile(
    r"(plot|report|save|theme)_\w+|\w+_rule|show|glance|augment|weights|activations|vaf_curve|describe|make_norms|"
    r"list_channels|map_files|from_wide|standardize_muscles|read_\w+|place_bursts|predict|check_model|as_cycles|"
    r"simulate\w*"
)


def only_shows(step: Step) -> bool:
    return step.verb == "show" or step.verb.startswith(("plot_", "report_", "save_"))


def is_analysis(step: Step) -> bool:
    """Whether a step computes a finding from its people, and does not merely prepare their data."""
    if step.verb in ("make_norms", "map_files"):
        return True
    prepares = step.verb in signals.PROCESSING or step.verb in signals.PREPARING or step.verb in measures.OF_GAIT
    return step.verb in PHRASES and not prepares and step.verb != "table_one"


def phrase(step: Step) -> str:
    """A step in words, with any changed setting that those words leave out. It is empty for a step with no method."""
    if step.verb not in PHRASES:
        return ""
    settings = Settings(step)
    text, rest = PHRASES[step.verb](settings), settings.rest()
    return f"{text} ({rest})" if text and rest else text
