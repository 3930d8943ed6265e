"""Columns' names in words, for axes and for the headings of tables."""

import re

#: Each name's words, and its unit.
_WORDS: dict[str, tuple[str, str | None]] = {
    "dmc": ("DMC", "points; reference 100 ± 10"),
    "dmc_change": ("Change in DMC", "points"),
    "vaf": ("VAF", "fraction"),
    "vaf1": ("VAF₁", "fraction"),
    "vaf1_change": ("Change in VAF₁", "fraction"),
    "r2": ("R²", None),
    "r2_grand": ("R² about the grand mean", None),
    "n_synergies": ("Number of synergies", None),
    "n_strides": ("Number of strides", None),
    "n_muscles": ("Number of muscles", None),
    "n_segments": ("Number of segments", None),
    "n_subjects": ("Number of subjects", None),
    "speed_normalized": ("Normalised speed", None),
    **{f"{phase}_time": (f"{phase.capitalize()} time", "s") for phase in ("stride", "stance", "swing")},
    "cadence": ("Cadence", "steps/min"),
    "stride_length": ("Stride length", "m"),
    "step_width": ("Step width", "m"),
    "torque": ("Torque", "N·m/kg"),
    "area": ("Area", None),
    "rms": ("RMS", None),
    "rms_percent": ("RMS", "% of the reference peak"),
    "fwhm": ("Width at half maximum", "% of the cycle"),
    "coa": ("Centre of activity", "% of the cycle"),
    "sparseness": ("Sparseness", "0 to 1"),
    "similarity": ("Scalar product", "0 to 1"),
    "cocontraction": ("Co-contraction index", None),
    "symmetry": ("Symmetry index", "%"),
    "higuchi": ("Higuchi dimension", None),
    "hurst": ("Hurst exponent", None),
    "lyapunov": ("Lyapunov exponent", None),
    **{f"{kind}_frequency": (f"{kind.capitalize()} frequency", "Hz") for kind in ("median", "mean")},
    "frequency": ("Frequency", "Hz"),
    **{
        name: (name.upper(), None)
        for name in ("sd", "se", "iqr", "aic", "bic", "sem", "mdc", "q1", "q3", "bmi", "mvif", "gmfcs")
    },
    **{name: (name, None) for name in ("n", "df")},
}


def in_words(name: str) -> str:
    """Write "Stance time" for ``stance_time``. A name that is not plain lower case keeps its capitals."""
    if name in _WORDS:
        return _WORDS[name][0]
    if re.fullmatch(r"[a-z][a-z0-9]+(_[a-z0-9]+)*", name):
        return name.replace("_", " ").capitalize()
    return name.replace("_", " ") if re.fullmatch(r"[^\W_]+(_[^\W_]+)+", name) else name


def level_in_words(level: str) -> str:
    """Write "late swing" for ``late_swing``. A code such as ``S_01`` stays as it is."""
    return re.sub(r"(?<=[^\W\d_])_(?=[^\W\d_])", " ", level)


def truth_in_words(level: str) -> str:
    """Write "yes" and "no" for the levels of a Boolean column, which results spell as R does."""
    return {"TRUE": "yes", "FALSE": "no"}.get(level, level)


def lowered(words: str) -> str:
    """Words for the middle of a sentence. An abbreviation keeps its capitals."""
    return words[0].lower() + words[1:] if re.match(r"[A-Z][a-z]|A |P-", words) else words


def capitalised(words: str) -> str:
    """Words for the start of a sentence or of a heading."""
    return words[:1].upper() + words[1:]


def with_unit(name: str) -> str:
    """Write "Stance time (s)", where the name is one of tidyemg's own."""
    unit = _WORDS.get(name, (None, None))[1]
    return f"{in_words(name)} ({unit})" if unit else in_words(name)
