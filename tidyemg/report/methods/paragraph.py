"""The methods of a recorded analysis, as a journal prints them."""

import re

import polars as pl

from ...interface.verbs import verb
from ...messages.errors import TidyEMGError, count
from ...provenance.steps import Step, Steps, as_steps
from . import measures, signals, statistics
from .exclusions import losses
from .people import People
from .phrases import gap, joined, level, n_people, variable
from .processing import processing
from .sources import SOURCES
from .variants import folded, in_turn, lead_in, repeats_as_one, sentence, variant
from .verbs import MEASURING, phrase

_CHECKS = {"check_quality": "lead", "stride_quality": "single-muscle stride", "flag_strides": "stride"}
_TO_ADD = "give the walking task, the electrodes and their placement, the preparation of the skin, and the amplifier"


def _sample(people: People) -> list[str]:
    """How many people's EMG there was, and how many were analysed."""
    sizes = [(len(cohort.entered), len(cohort.analysed)) for cohort in people.cohorts]
    sets = [
        n_people(n) + (f", of whom {used} {'was' if used == 1 else 'were'} analysed" if used < n else "")
        for n, used in sizes
    ]
    if len(sets) > 1:
        doubt = gap("the sets use the same labels for people; say whether they are the same people")
        return [f"The EMG came in {len(sets)} sets: {'; '.join(f'one of {own}' for own in sets)} {doubt}"]
    return [f"The EMG came from {own}" for own in sets]


def _fresh(calls: list[Step]) -> list[Step]:
    """The steps that got EMG before any verb changed it, but for the names of its muscles."""

    def is_fresh(number: int | None) -> bool:
        if number is None:
            return True
        maker = calls[number - 1]
        return is_fresh(maker.after) if maker.verb == "standardize_muscles" else maker.applied_to is None

    return [s for s in calls if "muscles" in s.found and s.verb != "standardize_muscles" and is_fresh(s.after)]


def _muscles(steps: list[Step]) -> list[str]:
    return list(dict.fromkeys(level(name) for step in steps for name in step.found.get("muscles", [])))


def _recordings(calls: list[Step], people: People) -> list[str]:
    fresh = _fresh(calls)
    found = ["The data were simulated"] if any(step.verb.startswith("simulate") for step in calls) else []
    if not fresh:
        return found
    muscles = _muscles(fresh)
    rates = list(dict.fromkeys(rate for s in fresh if s.verb == fresh[0].verb for rate in s.found.get("rates", [])))
    sampled = f", sampled at {joined(rates, 'or')} Hz" if rates else ""
    found += _sample(people) or [f"The EMG came from {gap('give the number of')} people"]
    if unexplained := people.unexplained():
        found[-1] += " " + gap(f"no recorded step left out {n_people(len(unexplained))}; say what did")
    return [*found, f"It covered {count(len(muscles), 'muscle')} ({joined(muscles)}){sampled} {gap(_TO_ADD)}"]


def _removals(calls: list[Step], people: People) -> list[str]:
    """What the checks removed, and a gap for any flag that no recorded step acted on."""
    drops, gone = [step for step in calls if step.verb == "drop_flagged"], dict[str, int]()
    removed = {(what, where) for step in drops for what, _, where in step.found.get("removed", [])}
    for what, _ in sorted(removed):
        gone[what] = gone.get(what, 0) + 1
    for loss in {loss for step in drops if "removed" not in step.found for loss in losses(step)}:
        if loss.what and loss.n and loss.reason.endswith("flagged") and loss.what != "people":
            gone[loss.what] = gone.get(loss.what, 0) + loss.n
    checks = [step for step in calls if step.verb in _CHECKS and "flags" in step.found]
    distinct = {
        repr((s.found["people"], s.found["flags"], s.found["only"])): s for s in checks if s.verb == "check_quality"
    }
    n_leads = sum(step.found["n_checked"] for step in distinct.values())
    amounts = [
        f"{n} of {n_leads} leads" if what == "leads" and n <= n_leads else count(n, what.removesuffix("s"))
        for what, n in gone.items()
    ]
    found = [f"On these grounds we removed {joined(amounts)}"] if gone else []
    lost = {label for step in drops for label, *_ in step.sources if label not in step.found.get("left", [label])}
    if found and (lost := lost & people.never_analysed()):
        found[-1] += f", which left {n_people(len(lost))} without data"
    applied = {flag for step in calls if step.verb in signals.OBEYING for flag in step.found.get("given_flags", [])}
    is_reviewed = any("reviewed" in step.found for step in drops)
    for name, noun in _CHECKS.items():
        flags = {flag for step in checks if step.verb == name for flag in step.found["flags"]} - applied
        if flags and not (is_reviewed and name == "check_quality"):
            found.append(gap(f"no recorded step removed {count(len(flags), f'flagged {noun}')}; say what was done"))
    if checks and not found and not any(step.found["flags"] for step in checks):
        found.append("These checks flagged nothing")
    unused = {loss for step in calls for loss in losses(step) if re.fullmatch("ha(s|ve) no strides", loss.reason)}
    if places := {where for loss in unused for where in (loss.which or "").split("; ")}:
        found.append(f"We left out {count(len(places), 'recording')} that had no strides")
    return found


def _section(calls: list[Step], verbs: set[str], people: People) -> list[str]:
    """A sentence for each way in which these verbs were used, in the order of their first use."""
    steps, found = repeats_as_one([step for step in calls if step.verb in verbs]), []
    n_muscles = len(_muscles(_fresh(calls)))

    def words(step: Step) -> str:
        own, text = _muscles([step]), phrase(step)
        is_part = text and step.verb in MEASURING and 0 < len(own) < n_muscles
        return sentence(f"for {len(own)} of the muscles ({joined(own)})", text) if is_part else text

    for name in dict.fromkeys(step.verb for step in steps):
        ways = folded([variant([text], step, people) for step in steps if step.verb == name and (text := words(step))])
        for own, n_ways in ways:
            others = [other for other, _ in ways if other is not own]
            found.append(sentence(lead_in(own, others) if others else "", own.texts[0]) + in_turn(n_ways))
    return found


def _statistics(calls: list[Step], people: People) -> list[str]:
    """Each test gives its own n, and names the part of the data that it had if the record knows of other parts."""
    varied, found = {name for step in calls for name in step.found.get("varied", [])}, []
    for step in repeats_as_one([step for step in calls if step.verb in statistics.PHRASES]):
        labels = [f"{variable(c)} was {level(own)}" for c, own in step.found.get("only", {}).items() if c in varied]
        leads = [f"where {joined(labels)}"] if labels else []
        leads += [f"for each {joined(list(map(variable, step.found['looped'])))}"] if step.found["looped"] else []
        found += [sentence(" and ".join(leads), text)] if (text := phrase(step)) else []
    if untested := people.untested():
        found.append(gap(f"no test has {len(untested)} of the people who were analysed; say why"))
    return list(dict.fromkeys(found))


def _software(calls: list[Step]) -> str:
    names, verbs = {"Polars": "polars", "NumPy": "numpy", "SciPy": "scipy"}, {step.verb for step in calls}
    uses = {
        "spm1d": {"spm_test"},
        "statsmodels": {"fit_glm"},
        "pingouin": {"bayes_factor"},
        "scikit-learn": {"cluster_synergies"},
    }
    names |= {name: name for name, users in uses.items() if users & verbs}
    versions = next((step.found["versions"] for step in calls if "versions" in step.found), None)
    if versions is None:
        return f"Analyses used tidyemg {gap('give its version')}"
    libraries = joined([f"{name} {versions[package]}" for name, package in names.items()])
    return f"Analyses used tidyemg {versions['tidyemg']} in Python {versions['python']}, with {libraries}"


@verb
def report_methods(steps: Steps | pl.DataFrame) -> str:
    """Write the methods of an analysis, from the verbs that it called.

    A few short paragraphs give the people and how many of them were analysed, the checks, the filters with their
    effective order, the measures, the tests with their n, and the versions. :func:`report_exclusions` has the detail of
    what was left out. What a loop repeats is told once, and groups that were processed differently are told apart.

    Where the record cannot know something, the text has a gap that begins with "[Author:". A setting for which there
    are no words is given in brackets, so none is lost. Everything that was recorded is told, so record the final
    analysis alone. Its warnings are in ``steps.frame``, and not in the text.

    Args:
        steps: From :func:`record`, or their saved frame.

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
        _recordings(calls, people),
        [
            *_section(calls, {*signals.PREPARING, *measures.OF_GAIT}, people),
            *_removals(calls, people),
        ],
        processing(calls, people),
        _section(calls, set(MEASURING) - set(measures.OF_GAIT), people),
        _statistics(calls, people),
    ]
    if not any(sections):
        raise TidyEMGError("No step of an analysis was recorded. Call the verbs inside `with te.record() as steps:`.")
    sections[-1].append(_software(calls))
    text = "\n\n".join(" ".join(f"{own}." for own in section) for section in sections if section)
    cited = [source for name, source in SOURCES.items() if name in text]
    return "\n".join([text, "", "References:", *cited]) if cited else text
