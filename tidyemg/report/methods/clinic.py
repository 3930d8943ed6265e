"""Phrases for the measures of a clinical report."""

from .phrases import Phrase, Settings, apart, joined, level, percent, variable, written


def _bursts(s: Settings) -> str:
    methods = {
        "double_threshold": "a double-threshold detector (Bonato et al. 1998)",
        "hodges": "a threshold on the rectified moving mean (Hodges and Bui 1996)",
        "tkeo": "a threshold on the Teager-Kaiser energy (Solnik et al. 2010)",
    }
    return (
        f"Bursts were found in the 20 to 450 Hz band with {methods[s['method']]}, taking rest from the quietest "
        f"stretches and ignoring activity below {percent(s['floor'])} of the usual burst; pauses under "
        f"{s['min_gap']} s were closed and bursts under {s['min_duration']} s dropped"
    )


def _cocontraction(s: Settings) -> str:
    methods = {
        "area": "twice the overlapping area over the total area (Falconer and Winter 1985)",
        "pointwise": "the mean of twice the smaller envelope over the sum of both (Falconer and Winter 1985)",
        "rudolph": "the mean of the smaller envelope over the larger, times their sum (Rudolph et al. 2000)",
    }
    return f"Co-contraction of {joined([level('-'.join(pair)) for pair in s['pairs']])} was {methods[s['method']]}"


def _spinal_map(s: Settings) -> str:
    own = f", with the weights {written(s['chart'])}" if s["chart"] else ""
    return f"Envelopes were mapped onto the spinal segments L2 to S2 by Kendall's chart (Cappellini et al. 2010){own}"


PHRASES: dict[str, Phrase] = {
    "find_bursts": _bursts,
    "burst_timing": lambda s: (
        f"A muscle counted as on where it was so in {percent(s['share'])} of the strides{apart(s)}"
    ),
    "cocontraction": _cocontraction,
    "variance_ratio": lambda s: "Repeatability was the variance between strides over the total variance",
    "symmetry": lambda s: f"The symmetry of {variable(s['column'])} was 200 (left − right) / (left + right)",
    "spinal_map": _spinal_map,
    "make_corridors": lambda s: (
        f"Normal corridors were prediction bands that hold {percent(s['coverage'])} of new people's whole mean cycles "
        f"(Lenhoff et al. 1999), set by leaving each reference person out{apart(s)}"
    ),
    "corridor_deviation": lambda s: "Each mean cycle was compared with its corridor",
}
