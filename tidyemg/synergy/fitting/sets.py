"""Sets of synergies as arrays, for the verbs that compare or reuse them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...frames.checks import Frame, as_floats, as_frame
from ...frames.columns import CLUSTERS, INTERVAL, WEIGHTS, identifiers
from ...frames.kinds import has_detail
from ...frames.runs import Runs, match_rows, split
from ...messages.errors import TidyEMGError, listing
from .fit import weights


@dataclass(frozen=True)
class Synergies:
    """One fit's synergies × muscles, of unit length, with the muscles sorted by name."""

    numbers: pl.Series
    muscles: list[str]
    w: np.ndarray

    def on(self, muscles: list[str]) -> np.ndarray:
        """The weights in another order of the same muscles."""
        if odd := set(muscles) ^ set(self.muscles):
            raise TidyEMGError(
                "the synergies and the data that they are matched with differ in their muscles "
                f"({listing(sorted(odd))}). Use the same muscles in both."
            )
        return self.w[:, [self.muscles.index(muscle) for muscle in muscles]]


def as_weights(fit: Frame) -> pl.DataFrame:
    """Long weights, from a fit or from themselves. Centroids count as a set whose synergies are the clusters."""
    frame = as_frame(fit)
    frame = frame if "weight" in frame.columns and not has_detail(frame, "weights") else weights(frame)
    if "synergy" not in frame.columns and "cluster" in frame.columns:
        frame = frame.rename({"cluster": "synergy"})
    return as_floats(as_frame(frame, *WEIGHTS, what="weights frame"), "weight")


def split_sets(fit: Frame, leading: list[str] | None = None) -> tuple[Runs, list[Synergies]]:
    """One run of weights, and one set, for each fit."""
    frame = as_weights(fit)
    keys = list(dict.fromkeys([*(leading or []), *identifiers(frame, [*WEIGHTS, *CLUSTERS, *INTERVAL])]))
    runs = split(frame.with_columns(pl.col("muscle").cast(pl.String)), [*keys, "synergy"], "muscle").merge(keys)

    def one(i: int) -> Synergies:
        rows = runs.rows(i)
        numbers, muscles = rows["synergy"].unique(maintain_order=True), sorted(rows["muscle"].unique())
        if rows["muscle"].to_list() != muscles * len(numbers):
            raise TidyEMGError("each synergy needs one weight for each muscle, but some are missing or doubled.")
        w = rows["weight"].to_numpy().reshape(len(numbers), -1)
        if not ((w >= 0).all() and np.isfinite(w).all() and w.any(axis=1).all()):
            raise TidyEMGError("weights must be numbers of at least zero, and a synergy needs one above zero.")
        return Synergies(numbers, muscles, w / np.linalg.norm(w, axis=1, keepdims=True))

    return runs, runs.map(one)


def reference_for(keys: dict[str, object], runs: Runs, sets: list[Synergies]) -> Synergies:
    """The only set, or else the one that agrees with these keys on the identifiers that both have."""
    if len(sets) == 1:
        return sets[0]
    shared = [c for c in runs.keys.columns if c in keys]
    (found,) = match_rows(pl.DataFrame([keys]), runs.keys, shared, (1, len(sets)))
    if len(found) != 1:
        raise TidyEMGError(
            f"{len(found)} of the {len(sets)} reference sets agree on {listing(shared) or 'nothing'} with these data, "
            "but exactly one set of synergies must. Filter the reference to one set, or drop the columns on which it "
            "should not be matched."
        )
    return sets[found[0]]
