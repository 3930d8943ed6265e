"""Phrases for coherence and the cumulant density."""

from .phrases import Phrase, Settings, apart, joined, level, percent
from .tests import adjustment

_REMOVED = {
    None: "",
    "mean": ", after subtracting the mean over the strides",
    "burst": ", after removing the mean burst at each stride's own time and size (Woody 1967)",
}


def _pairs(s: Settings) -> str:
    return joined([level("-".join(pair)) for pair in s["pairs"]]) if s["pairs"] else "all pairs of muscles"


def _segments(s: Settings) -> str:
    return f"one segment a stride with a {s['taper'].capitalize()} taper (Halliday et al. 1995)"


def _coherence(s: Settings) -> str:
    given = f", allowing for {joined(s['partial'])}," if s["partial"] else ""
    limit = "for independent segments"
    if s["limit"] == "shuffled" or s.step.verb == "shuffled_coherence":
        limit = f"from {s['draws']} shuffles of the strides"
    return (
        f"Coherence of {_pairs(s)}{given} was estimated from {_segments(s)}{_REMOVED[s['remove']]}, with a limit at "
        f"α = {s['alpha']} {limit}"
    )


def _map(s: Settings) -> str:
    if s["method"] == "wavelet":
        source = f"Morlet wavelets of {s['cycles']} cycles every {s['step']} s"
    else:
        source = f"{_segments(s)}, in windows of {s['width']} s every {s['step']} s"
    leg = f" of the {level(s['stride_side'])} leg's stride" if s["stride_side"] else ""
    span = " from {} to {} s".format(*s["span"]) if s["span"] else ""
    trials = ", with each person's trials pooled" if s["trial"] else ""
    return (
        f"Coherence of {_pairs(s)} was estimated from {source}{span}{leg}{trials}{_REMOVED[s['remove']]}, "
        f"with a limit at α = {s['alpha']} from {s['draws']} shuffles of the strides that held over the whole map"
    )


def _cumulant(s: Settings) -> str:
    text = f"The cumulant density of {_pairs(s)} was the inverse transform of the cross-spectrum (Halliday et al. 1995)"
    return text + _REMOVED[s["remove"]] + (". Cross-talk was sought in the unrectified EMG" if s["raw"] else "")


def _bands(s: Settings) -> str:
    bands = s["bands"] or {"beta": (15, 35)}
    spans = [f"{low} to {high} Hz ({level(name)})" for name, (low, high) in bands.items()]
    return (
        "Coherence was corrected for its bias with the number of segments (Olkin and Pratt 1958), and averaged from "
        + joined(spans)
    )


PHRASES: dict[str, Phrase] = {
    "coherence": _coherence,
    "shuffled_coherence": _coherence,
    "coherence_map": _map,
    "cumulant": _cumulant,
    "coherence_test": lambda s: (
        f"Coherence was compared between levels of {s['condition']} after Fisher's transform, "
        f"adjusting by {adjustment(s['adjust'])}, with {percent(s['conf_level'])} confidence intervals"
    ),
    "pool_coherence": lambda s: f"Coherence was pooled over subjects ({s['method']}; Amjad et al. 1997){apart(s)}",
    "pool_cumulant": lambda s: f"The cumulant density was averaged over subjects (Amjad et al. 1997){apart(s)}",
    "band_area": lambda s: f"The area under the coherence from {s['low']} to {s['high']} Hz was taken",
    "band_coherence": _bands,
}
