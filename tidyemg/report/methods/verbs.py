"""Which part of the methods each verb belongs to, and the words for one step."""

import re

from ...provenance.steps import Step
from . import analyses, clinic, measures, models, signals, tests
from .phrases import Settings

MEASURING = analyses.PHRASES | clinic.PHRASES | measures.PHRASES
STATISTICAL = tests.PHRASES | models.FITS | models.USES
#: The verbs that have a sentence or a clause of their own.
PHRASES = signals.PROCESSING | signals.PREPARING | MEASURING | tests.PHRASES | models.FITS
#: Verbs that only show, store or rearrange what others computed. The words of exclude() come from its exclusions.
NO_METHOD = re.compile(
    r"(plot|report|save|theme)_\w+|\w+_rule|show|glance|augment|weights|activations|vaf_curve|describe|make_norms|"
    r"list_channels|map_files|from_wide|standardize_muscles|read_\w+|place_bursts|predict|check_model|as_cycles|"
    r"simulate\w*|exclude"
)


def only_shows(step: Step) -> bool:
    return step.verb == "show" or step.verb.startswith(("plot_", "report_", "save_"))


def is_test(step: Step) -> bool:
    """Whether a step is a test or a model. A paper's first table may describe people who were not analysed."""
    return step.verb in STATISTICAL and step.verb not in ("table_one", "pca_scores") and not only_shows(step)


def is_analysis(step: Step) -> bool:
    """Whether a step computes a finding from its people, and does not merely prepare their data."""
    is_measure = step.verb in MEASURING and step.verb not in measures.OF_GAIT
    return is_measure or is_test(step) or step.verb in ("make_norms", "map_files")


def uses_a_model(step: Step) -> bool:
    return step.verb in models.USES and "models" in step.found


def phrase(step: Step) -> str:
    """A step in words, with any changed setting that those words leave out. It is empty for a step with no method.

    A step that was given a model gets a phrase to follow "With this model we".
    """
    phrases = models.USES if uses_a_model(step) else PHRASES
    if step.verb not in phrases:
        return ""
    settings = Settings(step)
    text = phrases[step.verb](settings)
    rest = settings.rest()
    return f"{text} ({rest})" if text and rest else text
