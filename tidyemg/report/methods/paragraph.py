"""The methods of a recorded analysis, as a journal prints them."""

from ...interface.verbs import verb
from ...messages.errors import TidyEMGError
from ...messages.numbers import with_minus
from ...provenance.records import Records, as_steps
from ...provenance.steps import Step
from . import measures, signals
from .people import People
from .phrases import gap, joined
from .processing import processing
from .recordings import muscles_of, recorded_muscles, recordings
from .removals import own_exclusions, removals
from .sources import SOURCES
from .statistics import statistics
from .variants import Variant, as_one, folded, in_turn, lead_in, repeated_calls, sentence, variant
from .verbs import MEASURING, phrase


def _words(step: Step, all_muscles: list[str]) -> str:
    """A step's phrase. A measure that was given only some of the muscles names them."""
    own, text = muscles_of(step), phrase(step)
    if text and step.verb in MEASURING and own and set(own) < set(all_muscles):
        return sentence(f"for {len(own)} of the muscles ({joined(own)})", text)
    return text


def _section(calls: list[Step], verbs: set[str]) -> list[str]:
    """A sentence for each way in which these verbs were used, in the order of their first use."""
    all_muscles = recorded_muscles(calls)
    variants: dict[str, list[Variant]] = {}
    for step in map(as_one, repeated_calls([step for step in calls if step.verb in verbs])):
        if text := _words(step, all_muscles):
            variants.setdefault(step.verb, []).append(variant([text], step))
    found = []
    for ways in map(folded, variants.values()):
        for own in ways:
            others = [other for other in ways if other is not own]
            found.append(sentence(lead_in(own, others), own.texts[0]) + in_turn(own.n_ways))
    return found


def _software(calls: list[Step]) -> str:
    names, verbs = {"Polars": "polars", "NumPy": "numpy", "SciPy": "scipy"}, {step.verb for step in calls}
    uses = {
        "spm1d": {"spm_test"},
        "statsmodels": {"fit_glm"},
        "pingouin": {"bayes_factor"},
        "scikit-learn": {"cluster_synergies"},
    }
    names |= {name: name for name, users in uses.items() if users & verbs}
    records = [step.found["versions"] for step in calls if "versions" in step.found]
    if not records:
        return f"Analyses used tidyemg {gap('give its version')}"
    versions = {name: joined(list(dict.fromkeys(own[name] for own in records))) for name in records[0]}
    libraries = joined([f"{name} {versions[package]}" for name, package in names.items()])
    return f"Analyses used tidyemg {versions['tidyemg']} in Python {versions['python']}, with {libraries}"


@verb
def report_methods(steps: Records) -> str:
    """Write the methods of an analysis, from the verbs that it called.

    A few short paragraphs give the people and how many of them were analysed, the checks, the filters with their
    effective order, the measures, each question with the test or model that answered it, and the versions.
    :func:`report_exclusions` has the detail of what was left out. What a loop repeats is told once, and groups that
    were processed differently are told apart.

    Where the record cannot know something, the text has a gap that begins with "[Author:". It cannot see your own
    Polars steps, so it tells two verbs as following one another only if the second was given the very frame that the
    first made. A setting for which there are no words is given in brackets, so none is lost. Everything that was
    recorded is told, so record the final analysis alone. Its warnings are in ``steps.frame``, and not in the text.

    Args:
        steps: From :func:`record`, or their saved frame. Several records may be stacked, or given in a list.

    Returns:
        Text: the paragraphs, with an empty line between them, and then the references.

    See Also:
        :func:`record`, :func:`report_exclusions`, :func:`save_table`

    Example:
        >>> emg = te.simulate_cohort(1, muscles=["TA", "SO"], n_strides=3).emg
        >>> with te.record() as steps:
        ...     passed = te.bandpass(emg, 20, 450, order=2)
        >>> print(te.report_methods(steps).splitlines()[2])
        The EMG was band-pass filtered from 20 to 450 Hz (Butterworth filter of order 4, run forward and backward;
        effective order 8).
    """
    calls = as_steps(steps)
    people = People(calls)
    sections = [
        [*recordings(calls, people), *own_exclusions(calls, people)],
        [*_section(calls, {*signals.PREPARING, *measures.OF_GAIT}), *removals(calls, people)],
        processing(calls),
        _section(calls, set(MEASURING) - set(measures.OF_GAIT)),
        statistics(calls, people),
    ]
    if not any(sections):
        raise TidyEMGError("No step of an analysis was recorded. Call the verbs inside `with te.record() as steps:`.")
    sections[-1].append(_software(calls))
    text = with_minus("\n\n".join(" ".join(f"{own}." for own in section) for section in sections if section))
    cited = [source for name, source in SOURCES.items() if name in text]
    return "\n".join([text, "", "References:", *cited]) if cited else text
