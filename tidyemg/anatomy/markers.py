"""The usual names of the markers of the feet and the pelvis."""

import re
from collections.abc import Sequence
from functools import lru_cache

# Each has L or R before or after it. They stand in order of preference.
HEEL = ("heel?", "fcc", "calc?", "h")
TOE = ("toe", "mt2", "fm2", "mtp?1", "fm1", "met", "hal", "mt5", "fm5")
NEAR_HEEL = ("lca", "stl", "cpg", "pca", "ank(?:le)?", "lm", "lmal", "fal", "ml", "mm", "mmal", "tam", "med")
NEAR_TOE = (
    *("toe[ _.]?(?:tip|med|lat)", "cm5", "d[15]m", "mtp[2-5]", "me?t[1-5]", "[1-5](?:st|nd|rd|th)?me?t"),
    *("[fsv]mh", "hlx", "hallux", "p[15]m"),
)
_PELVIS = ("[ap]sis?", "i[ap]s", "e[ap]s")
_SACRUM = re.compile(r"(?i)v?[ _.]?sac(r|rum|ral)?|pelvis|mid[ _.]?hip")
_HIP = ("hip", "hjc", "gtr?o?", "ftc", "tro(?:ch?)?")


@lru_cache(maxsize=256)
def usual_markers(markers: tuple[str, ...], side: str, patterns: Sequence[str]) -> tuple[str, ...]:
    """The markers of one side that have these names, in the order of the names."""
    sides = f"(?:{side}|{side[0]})"
    names = [re.compile(rf"(?i){sides}[ _.]?{pattern}|{pattern}[ _.]?{sides}") for pattern in patterns]
    return tuple(marker for name in names for marker in markers if name.fullmatch(marker))


def _of_both_sides(markers: tuple[str, ...], patterns: Sequence[str]) -> list[str]:
    return [name for side in ("left", "right") for name in usual_markers(markers, side, patterns)]


def pelvis_markers(markers: tuple[str, ...]) -> list[str]:
    """The markers of the pelvis or, failing those, of the hips."""
    return [*_of_both_sides(markers, _PELVIS), *filter(_SACRUM.fullmatch, markers)] or _of_both_sides(markers, _HIP)


@lru_cache(maxsize=64)
def gait_channels(channels: tuple[str, ...]) -> frozenset[str]:
    """The axes of the markers that events and stride measures use, among channels such as "LHEE_x"."""
    markers = markers_in(channels)
    used = [*_of_both_sides(markers, (*HEEL, *TOE, *NEAR_HEEL, *NEAR_TOE)), *pelvis_markers(markers)]
    return frozenset(f"{name}_{axis}" for name in used for axis in "xyz")


@lru_cache(maxsize=64)
def markers_in(channels: tuple[str, ...]) -> tuple[str, ...]:
    """The markers that have all three axes."""
    known = set(channels)
    return tuple(name[:-2] for name in channels if name.endswith("_x") and {f"{name[:-1]}y", f"{name[:-1]}z"} <= known)
