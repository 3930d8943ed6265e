"""Phrases for synergies and spectra."""

from typing import Any

from ...provenance.settings import A_FRAME, SAVED_NORMS
from . import coherence
from .formulas import condition
from .phrases import Phrase, Settings, apart, masked, percent, span

_HALS = "hierarchical alternating least squares (Cichocki and Phan 2009)"


def _rule(rule: Any) -> str:
    if not isinstance(rule, dict):
        return f"fixed at {rule}"
    if rule["rule"] == "ThresholdRule":
        measure = (
            "the variance accounted for (VAF, not centred)"
            if rule["measure"] == "vaf"
            else "R², centred on each muscle's mean,"
        )
        each = f" and every muscle's VAF reached {percent(rule['muscle_vaf'])}" if rule.get("muscle_vaf") else ""
        more = (
            "" if rule["min_gain"] is None else f", or beyond which one more added {percent(rule['min_gain'])} or less"
        )
        return f"the smallest at which {measure} reached {percent(rule['threshold'])}{each}{more}"
    if rule["rule"] == "LinearRule":
        return (
            "the smallest from which the R² curve was straight, to a mean squared residual of "
            f"{rule['mse']} (Cheung et al. 2005)"
        )
    if rule["rule"] == "CrossValidationRule":
        return f"chosen by {rule['folds']}-fold bi-cross-validation over strides (Owen and Perry 2009)"
    if rule["rule"] == "ShuffleRule":
        return f"the last that added more VAF than it did in {rule['draws']} shuffles of each muscle's samples"
    return f"chosen by {rule['rule']}"


def _strides(s: Settings) -> str:
    ends = s.found.get("per_recording")
    return f" from {span(ends)} stride{'s' * (ends[1] > 1)} per recording" if ends else ""


def _synergies(s: Settings) -> str:
    most = f", up to {s['max_n']}" if s["max_n"] else ""
    return (
        f"Muscle synergies were extracted{_strides(s)} by non-negative matrix "
        "factorisation (Lee and Seung 1999), using "
        f"{_HALS} and the best of {s['restarts']} random starts{apart(s)}{masked(s)}; "
        f"their number was {_rule(s['n'])}{most}"
    )


def _reference(s: Settings) -> str:
    size = s.found.get("reference_size")
    if s["reference"] == SAVED_NORMS:
        return "saved norms" + (f" of {span(size)} recordings" if size else "")
    people = f" of {span(size)} people" if size else ""
    if s["reference"] == A_FRAME:
        return f"a reference group{people}"
    if s["reference"] == "true":
        return f"the whole sample{people}"
    return f"a reference group{people} ({condition(s['reference'])})"


def _dmc(s: Settings) -> str:
    s.skip("amplitude")
    sentences = [
        "The dynamic motor control index (DMC; Steele et al. 2015) rescaled the variance that one synergy accounts for "
        f"(VAF₁) to a mean of 100 and an SD of 10 in {_reference(s)}{apart(s)}"
    ]
    if _strides(s) or masked(s):
        sentences.append(f"VAF₁ was computed{_strides(s)}{masked(s)}")
    if s.found.get("recomputed"):
        sentences.append("People who lacked a muscle were scored against the reference without that muscle")
    if s.found.get("incomplete_reference"):
        sentences.append(
            "A member of the reference group who lacked a muscle counted only for people who lacked it too"
        )
    if s["leave_one_out"]:
        sentences.append("Each member of the reference group was scored against the other members")
    return ". ".join([*sentences, f"Scores below {s['threshold']} counted as impaired"])


PHRASES: dict[str, Phrase] = {
    "fit_synergies": _synergies,
    "vaf1": lambda s: (
        f"The variance that one synergy accounts for (VAF₁) was computed exactly{_strides(s)}{apart(s)}{masked(s)}"
    ),
    "dmc": _dmc,
    "dmc_interval": lambda s: (
        f"{_dmc(s)}. Its {percent(s['conf_level'])} interval came from {s['draws']} resamples of the strides and the "
        "sampling error of the reference"
    ),
    "synergy_interval": lambda s: (
        f"The weights of {s['n']} synergies got {percent(s['conf_level'])} intervals from "
        f"{s['draws']} resamples of the strides"
    ),
    "synergy_counts": lambda s: (
        f"In each of {s['draws']} resamples of the strides, the number of synergies was {_rule(s['rule'])}"
    ),
    "fit_temporal": lambda s: (
        f"{s['n']} temporal synergies were extracted by non-negative matrix factorisation (Lee and Seung 1999), using "
        f"{_HALS} and the best of {s['restarts']} random starts{apart(s)}{masked(s)}"
    ),
    "fit_space_by_time": lambda s: (
        f"Strides were decomposed into {s['n_spatial']} spatial and {s['n_temporal']} "
        "temporal modules (Delis et al. 2014) "
        f"by alternating non-negative least squares{apart(s)}{masked(s)}"
    ),
    "fit_activations": lambda s: f"Activations of fixed synergies were fitted by non-negative least squares{apart(s)}",
    "cluster_synergies": lambda s: (
        f"Synergies were clustered by k-means from {s['restarts']} starts, into "
        + (
            f"{s['n']} clusters"
            if s["n"]
            else f"the number of clusters, up to {s['max_n']}, at the first peak of the silhouette"
        )
        + apart(s)
    ),
    "similarity_test": lambda s: (
        f"Similarity within and between levels of {s['group']} was compared by {s['draws']} permutations"
    ),
    "weights_test": lambda s: f"Each muscle's weight was compared between levels of {s['group']} by ANOVA",
    **coherence.PHRASES,
}
