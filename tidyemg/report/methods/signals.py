"""Phrases for reading, filtering and cutting signals."""

from ...messages.errors import count
from ...provenance.settings import A_FRAME
from ...quality.thresholds import DEFAULTS
from .formulas import condition
from .phrases import Phrase, Settings, apart, joined, level, masked, percent, span, variable

#: The verbs that leave out what a check flagged.
OBEYING = ("drop_flagged", "burst_timing")


def _butterworth(order: int, poles: int = 1) -> str:
    """A band has two edges, and running a filter both ways doubles its order again."""
    return f"Butterworth filter of order {poles * order}, run forward and backward; effective order {2 * poles * order}"


def _envelope(s: Settings) -> str:
    if s["method"] in ("rms", "mean"):
        smoothing = "a moving root mean square" if s["method"] == "rms" else "a moving mean of the rectified signal"
        return (
            f"high-pass filtered at {s['highpass']} Hz ({_butterworth(s['order'])}), demeaned and smoothed by "
            f"{smoothing} over centred windows of {1000 * s['window']:g} ms"
        )
    return (
        f"high-pass filtered at {s['highpass']} Hz, demeaned, full-wave rectified and low-pass filtered at "
        f"{s['lowpass']} Hz (each with a {_butterworth(s['order'])}), with negative values set to zero"
    )


def _notch(s: Settings) -> str:
    return f"notch filtered at {s['frequency']} Hz over a width of {s['width']} Hz ({_butterworth(s['order'], 2)})"


def _normalize_time(s: Settings) -> str:
    sizes = s["points"] if isinstance(s["points"], list) else [s["points"]]
    points = f"{sizes[0]} points of stance and {sizes[1]} of swing" if len(sizes) == 2 else f"{sizes[0]} points each"
    return f"cut into strides and linearly interpolated to {points}"


def _normalize_amplitude(s: Settings) -> str:
    how = "scaled to 0 to 1 by" if s["method"] == "range" else "divided by"
    size = {"sd": "standard deviation"}.get(s["method"], s["method"])
    source = {None: "in the recording", A_FRAME: "in a reference recording"}.get(s["reference"])
    series = s.step.applied_to or "series"
    return f"{how} each {series}'s {size} {source or condition(s['reference'])}{apart(s)}{masked(s)}"


def _windows(s: Settings) -> str:
    spans = [f"{start} to {end} s ({level(name)})" for name, (start, end) in s["windows"].items()]
    leg = f" of the {level(s['stride_side'])} leg" if s["stride_side"] else ""
    return f"cut into windows of {joined(spans)} from each heel strike{leg}"


def _markers(s: Settings) -> str:
    methods = {
        "velocity": "the vertical velocity of the feet (O'Connor et al. 2007)",
        "position": "the position of the feet relative to the pelvis (Zeni et al. 2008)",
    }
    method = (
        methods.get(s["method"]) or f"{methods['velocity']} or, where that velocity was unclear, {methods['position']}"
    )
    return f"Gait events were found from markers, low-pass filtered at {s['lowpass']} Hz, by {method}"


def _force(s: Settings) -> str:
    filtered = f", low-pass filtered at {s['lowpass']} Hz," if s["lowpass"] else ""
    return f"Gait events were found where the vertical force{filtered} crossed {s['threshold']} N"


def _screening(max_hum: float, max_clipped: float | None) -> str:
    """A record of release 0.1 has no ``max_clipped``, and its checks knew neither artefact nor copies."""
    faults = ["flat or missing signal", "noise", f"mains hum above {percent(max_hum)} of its power"]
    if max_clipped is None:
        return f"Each lead (one muscle in one trial) was screened for {joined([*faults, 'clipping'])}"
    faults += [
        f"clipping of over {percent(max_clipped)} of its samples",
        "movement artefact",
        "copies of other leads",
    ]
    return f"Each lead (one muscle in one trial) was screened for {joined(faults)}"


def _dropping(s: Settings) -> str:
    if "reviewed" not in s.found:
        return ""
    reviewed, changed = s.found["reviewed"], s.found["changed"]
    return (
        f"The raw trace and spectrum of {count(reviewed, 'lead')} were reviewed by eye, which changed "
        f"{changed or 'none'} of the automatic verdicts"
    )


def _select(s: Settings) -> str:
    part = next(name for name in ("first", "middle", "last") if s[name] is not None)
    asked, (fewest, most) = s[part], s.found.get("per_recording", (None, None))
    if most is None:
        return f"At most the {part} {asked} strides of each recording were used"
    if most < asked:
        return f"All strides were used, {span([fewest, most])} per recording"
    short = f", or all where there were fewer (at least {fewest})" if fewest < asked else ""
    return f"The {part} {count(asked, 'stride')} of each recording {'was' if asked == 1 else 'were'} used{short}"


#: Clauses that complete "The EMG was".
PROCESSING: dict[str, Phrase] = {
    "highpass": lambda s: f"high-pass filtered at {s['cutoff']} Hz ({_butterworth(s['order'])})",
    "lowpass": lambda s: f"low-pass filtered at {s['cutoff']} Hz ({_butterworth(s['order'])})",
    "bandpass": lambda s: f"band-pass filtered from {s['low']} to {s['high']} Hz ({_butterworth(s['order'], 2)})",
    "notch": _notch,
    "demean": lambda s: "demeaned",
    "rectify": lambda s: "full-wave rectified" if s["method"] == "abs" else "rectified by the Hilbert transform",
    "envelope": _envelope,
    "remove_mains": lambda s: f"cleared of mains hum at {s['frequency']} Hz and up to {s['harmonics']} harmonics",
    "resample": lambda s: f"resampled to {s['rate']} Hz",
    "integrate": lambda s: f"integrated over intervals of {s['interval']} s",
    "fill_gaps": lambda s: f"bridged across gaps of up to {s['max_gap']} s by a shape-preserving cubic",
    "normalize_time": _normalize_time,
    "cut_windows": _windows,
    "pool_trials": lambda s: f"pooled over each person's {variable(joined(s['trial'] or 'trial'))}s",
    "normalize_amplitude": _normalize_amplitude,
}
#: Sentences on events, strides and checks.
PREPARING: dict[str, Phrase] = {
    "events_from_markers": _markers,
    "events_from_force": _force,
    "make_strides": lambda s: "A stride ran from one heel strike to the next of the same foot",
    "select_strides": _select,
    "check_quality": lambda s: _screening(s["max_hum"], s["max_clipped"]),
    "review_quality": lambda s: "" if s["quality"] else _screening(DEFAULTS.max_hum, DEFAULTS.max_clipped),
    "stride_quality": lambda s: (
        "Each muscle's strides were screened for lost signal and for artefacts above "
        f"{s['artefact']} times the usual size"
    ),
    "flag_strides": lambda s: (
        f"Strides were flagged if an event was missing, if their duration was over {percent(s['tolerance'])} from the "
        f"median, or if their share of stance was above 85% or over {100 * s['tolerance'] / 2:g} points from the median"
        + (", and where any muscle's signal failed" if s["x"] else "")
    ),
    "drop_flagged": _dropping,
    "stride_measures": lambda s: (
        "The times of each stride were taken from its events, and any lengths from the heel markers"
    ),
}
