"""How a reference group's EMG was processed, as text that norms can store and compare."""

import json
from collections.abc import Mapping
from typing import Any

import polars as pl

from ...messages.errors import TidyEMGError, listing, warn
from ...provenance.records import as_steps
from ...provenance.steps import Step, Steps, calling_records

Recipe = Mapping[str, Any] | str | Steps | pl.DataFrame
_RECORDED = "Recorded: "
_SHAPING = (
    *("remove_mains", "highpass", "lowpass", "bandpass", "notch", "demean", "rectify", "envelope"),
    *("resample", "integrate", "normalize_time", "normalize_amplitude"),
)


def _processing(calls: list[Step]) -> list[str]:
    """The distinct steps that shaped the EMG, in order. What only chooses people or strides is left out."""
    found = []
    for step in (step for step in calls if step.verb in _SHAPING and step.applied_to == "muscle"):
        unused = ["strides", "missing"]
        if step.verb == "envelope":  # so the norms of a release that had only the filter still match
            unused += ["lowpass"] if step.settings.get("method") in ("rms", "mean") else ["method", "window"]
        own = {name: value for name, value in step.settings.items() if name not in unused}
        settings = ", ".join(f"{name}={value}" for name, value in own.items() if value is not None)
        found.append(f"{step.verb}({settings})")
    return list(dict.fromkeys(found))


def recipe_text(recipe: Recipe) -> str:
    if isinstance(recipe, str):
        return recipe
    if not isinstance(recipe, Steps | pl.DataFrame):
        return json.dumps(dict(recipe), sort_keys=True, default=str)
    steps = _processing(as_steps(recipe))
    if not steps:
        raise TidyEMGError(
            "The recorded steps include no processing of EMG, so they give no recipe. Filter and normalise the EMG "
            "inside `with te.record()`."
        )
    verbs = [step.partition("(")[0] for step in steps]
    if twice := [verb for verb in ("envelope", "normalize_time", "normalize_amplitude") if verbs.count(verb) > 1]:
        raise TidyEMGError(
            f"These steps used {twice[0]}() with different settings, so they are no single recipe: "
            f"{listing((step for step in steps if step.startswith(twice[0])), sep='; ')}. Record one pipe."
        )
    return _RECORDED + "; ".join(steps)


def _difference(theirs: str, ours: str) -> str:
    if not (theirs.startswith(_RECORDED) and ours.startswith(_RECORDED)):
        return f"the recipe {theirs}, not {ours}"
    a, b = (text.removeprefix(_RECORDED).split("; ") for text in (theirs, ours))
    if set(a) == set(b):
        return f"the same steps in another order: {'; '.join(a)}"
    lacking, added = (
        "; ".join(step for step in one if step not in other) or "nothing" for one, other in ((a, b), (b, a))
    )
    return f"{lacking}, where these steps have {added}"


def check_recipe(theirs: str, recipe: Recipe | None) -> None:
    """Refuse norms of another recipe. With none given, warn if the record that is open shows another."""
    cure = "Process the EMG in the same way, or make new norms."
    if recipe is not None:
        if (ours := recipe_text(recipe)) != theirs:
            raise TidyEMGError(f"The norms were made with {_difference(theirs, ours)}. {cure}")
    elif theirs.startswith(_RECORDED) and (records := calling_records.get()):
        ours = _RECORDED + "; ".join(steps := _processing(records[-1].calls))
        if steps and ours != theirs:
            warn(f"The norms were made with {_difference(theirs, ours)}. {cure}")
