"""Several calls of one kind as one step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .steps import Step

#: Findings that are the two ends of a range.
_RANGES = ("per_recording", "n", "n_people", "reference_size")
#: Findings that name people. Inside a pipeline, people may be named after their files.
_PERSONAL = ("given", "left", "reference_people", "fields")


def pooled_findings(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """What several calls found between them."""
    whole: dict[str, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        values = [part[name] for part in parts if name in part]
        if name in _RANGES:
            whole[name] = [min(low for low, _ in values), max(high for _, high in values)]
        elif isinstance(values[0], list):
            whole[name] = list({repr(item): item for value in values for item in value}.values())
        elif isinstance(values[0], dict):  # only what holds for all
            whole[name] = {key: own for key, own in values[0].items() if all(v.get(key) == own for v in values)}
        else:
            whole[name] = max(values)
    return whole


def pooled(steps: Sequence[Step]) -> Step:
    """The first of some steps, with all that any of them found and left out."""
    return replace(
        steps[0],
        found=pooled_findings([step.found for step in steps]),
        exclusions=[exclusion for step in steps for exclusion in step.exclusions],
        dropped=[text for step in steps for text in step.dropped],
        cautions=[text for step in steps for text in step.cautions],
    )


def _of_file(step: Step, file: Mapping[str, Any]) -> Step:
    """A step of a pipeline, with its exclusions under the file's path and subject."""
    people = () if file.get("subject") is None else (str(file["subject"]),)
    return replace(
        step,
        found={name: own for name, own in step.found.items() if name not in _PERSONAL},
        exclusions=[replace(own, where=f"{file['path']}: {own.where}", people=people) for own in step.exclusions],
    )


def merged(runs: Sequence[tuple[Mapping[str, Any], list[Step]]], first: int) -> list[Step]:
    """The steps of a pipeline that ran on many files, each once and numbered from ``first``.

    A run is a file's row in the table of files, and the steps of that file.
    """
    kinds: dict[str, list[Step]] = {}
    for file, calls in runs:
        numbers: dict[int, int] = {}
        for number, step in enumerate(calls, 1):
            step = _of_file(step.renumbered(numbers), file)
            settings = {name: own for name, own in step.settings.items() if name != "path"}
            key = repr((step.verb, step.applied_to, step.after, settings))
            kinds.setdefault(key, []).append(step)
            numbers[number] = first + list(kinds).index(key)
    return list(map(pooled, kinds.values()))
