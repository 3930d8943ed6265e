"""Finding the heel and toe markers of a recording."""

import re
from dataclasses import dataclass

import numpy as np

from ..frames.checks import check_choice
from ..frames.errors import TidyEMGError, listing
from ..frames.runs import Runs
from ..frames.series import samples

Markers = tuple[str, str] | None
# The usual names, after L or R, in order of preference.
_HEEL = ("heel?", "fcc", "calc?", "h")
_TOE = ("toe", "mt2", "fm2", "mtp?1", "fm1", "met", "hal", "mt5", "fm5")
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0}


@dataclass(frozen=True)
class Foot:
    """Heel and toe as time × 3, with NaN in gaps. ``metres`` is the size of their unit, if it is known."""

    time: np.ndarray
    rate: float
    heel: np.ndarray
    toe: np.ndarray
    metres: float | None

    def up(self, vertical: str | None) -> int:
        """The vertical axis: of the two that lie across the foot, the one along which the foot pitches."""
        if vertical is not None:
            check_choice("vertical", vertical, ("x", "y", "z"))
            return "xyz".index(vertical)
        sole = self.toe - self.heel
        pitch = np.nanvar(np.diff(sole, axis=0), axis=0)
        pitch[np.nanmean(np.abs(sole), axis=0).argmax()] = -1
        return int(pitch.argmax())


def channel_numbers(series: Runs, recordings: Runs, i: int) -> dict[str, int]:
    """The series of one recording, by channel."""
    first, last = np.searchsorted(series.bounds, recordings.bounds[i : i + 2])
    return dict(zip(series.keys["channel"][first:last], range(first, last)))


def find_feet(series: Runs, channels: dict[str, int], left: Markers, right: Markers) -> dict[str, Foot]:
    """The feet that the user named or, if none, those whose markers have usual names."""
    markers = [
        name[:-2] for name in channels if name.endswith("_x") and {f"{name[:-1]}y", f"{name[:-1]}z"} <= set(channels)
    ]

    def usual(side: str, patterns: tuple[str, ...]) -> str | None:
        names = (rf"(?i)({side}|{side[0]})[ _.]?{p}|{p}[ _.]?({side}|{side[0]})" for p in patterns)
        return next((marker for pattern in names for marker in markers if re.fullmatch(pattern, marker)), None)

    feet = {}
    for side, names in (("left", left), ("right", right)):
        if names is not None and (isinstance(names, str) or len(names) != 2 or not set(names) <= set(markers)):
            raise TidyEMGError(f"{side}= must be a (heel, toe) pair among the markers {listing(markers, 40)}.")
        pair = names if left or right else (usual(side, _HEEL), usual(side, _TOE))
        if pair and all(pair):
            numbers = [channels[f"{name}_{axis}"] for name in pair for axis in "xyz"]
            time, _, rate = samples(series, numbers[0], gaps=True)
            if len(set(series.lengths[numbers])) > 1:
                raise TidyEMGError(f"the {side} foot's markers have different times. Keep gaps as NaN rows.")
            xyz = np.column_stack([series.array(j, "value") for j in numbers])
            unit = series.rows(numbers[0])["unit"][0] if "unit" in series.frame.columns else None
            if np.isfinite(xyz).all(axis=1).sum() > 2:
                feet[side] = Foot(time, rate, xyz[:, :3], xyz[:, 3:], _METRES.get(unit or ""))
    return feet


def no_feet(channels: dict[str, int]) -> TidyEMGError:
    markers = listing((name[:-2] for name in channels if name.endswith("_x")), 40) or "none"
    return TidyEMGError(
        f'no heel and toe markers with data were found (markers: {markers}). Name them, as left=("LHEE", "LTOE").'
    )
