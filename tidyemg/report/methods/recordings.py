"""The sentences on whose EMG there was, of which muscles, and at which rate."""

from ...messages.errors import count
from ...provenance.steps import Step
from .people import UNEXPLAINED, People, has_emg
from .phrases import gap, joined, level, n_people
from .verbs import only_shows

_TO_ADD = "give the walking task, the electrodes and their placement, the preparation of the skin, and the amplifier"


def _users_of_emg(calls: list[Step]) -> list[Step]:
    """The steps that worked on EMG. The muscles' names before standardize_muscles() are only a file's labels."""
    steps = [step for step in calls if has_emg(step) and not only_shows(step)]
    last_naming = max((i for i, step in enumerate(steps) if step.verb == "standardize_muscles"), default=0)
    return [
        step
        for i, step in enumerate(steps)
        if step.verb != "standardize_muscles" and (step.verb != "exclude" or i >= last_naming)
    ]


def _entries(calls: list[Step]) -> list[Step]:
    """The steps that were the first to get someone's EMG, and other calls of those verbs before any resampling."""
    seen: set[str] = set()
    entries: list[Step] = []
    is_resampled = False
    for step in _users_of_emg(calls):
        is_repeated = not is_resampled and any(step.verb == entry.verb for entry in entries)
        if not entries or step.given - seen or is_repeated:
            entries.append(step)
        seen |= step.given
        is_resampled |= step.verb in ("resample", "integrate")
    return entries


def muscles_of(step: Step) -> list[str]:
    return [level(name) for name in step.found.get("muscles", [])]


def recorded_muscles(calls: list[Step]) -> list[str]:
    """The muscles that the EMG came with. A later step counts only if it shows them all and more."""
    muscles = list(dict.fromkeys(name for step in _entries(calls) for name in muscles_of(step)))
    for step in _users_of_emg(calls):
        if set(muscles_of(step)) > set(muscles):
            muscles = muscles_of(step)
    return muscles


def _sample(people: People) -> str:
    """How many people's EMG there was, and how many were analysed. A count that the labels leave in doubt is a gap."""
    n = len(people.with_emg)
    relabelling = people.relabelled_at
    if not n or (relabelling is not None and has_emg(relabelling)):
        why = "; the labels of the subjects change between two steps" if n else ""
        return f"The EMG came from {gap(f'give the number of people{why}')}"
    if people.may_share_labels:
        doubt = gap("different recordings use the same labels for people; say whether they are the same people")
        return f"The EMG came from at least {n_people(n)} {doubt}"
    text = f"The EMG came from {n_people(n)}"
    if relabelling is not None:
        return f"{text} {gap('say how many were analysed; the labels of the subjects change between two steps')}"
    if (used := len(people.analysed)) < n:
        text += f", of whom {used} {'was' if used == 1 else 'were'} analysed"
    if unexplained := people.with_emg.intersection(people.who_left(UNEXPLAINED)):
        text += " " + gap(f"no recorded step left out {n_people(len(unexplained))}; say what did")
    return text


def recordings(calls: list[Step], people: People) -> list[str]:
    found = ["The data were simulated"] if any(step.verb.startswith("simulate") for step in calls) else []
    entries = _entries(calls)
    if not entries:
        return found
    muscles = recorded_muscles(calls)
    covered = f"It covered {count(len(muscles), 'muscle')} ({joined(muscles)})"
    if others := sorted({name for step in _users_of_emg(calls) for name in muscles_of(step)} - set(muscles)):
        covered += " " + gap(f"later steps name {joined(others)}; say whether those are further muscles")
    if rates := list(dict.fromkeys(rate for step in entries for rate in step.found.get("rates", []))):
        covered += f", sampled at {joined(rates, 'or')} Hz"
    return [*found, _sample(people), f"{covered} {gap(_TO_ADD)}"]
