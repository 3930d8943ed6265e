"""One-dimensional statistical parametric mapping, on spm1d."""

import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names, check_choice, check_count, check_number
from ..frames.columns import SPM
from ..frames.errors import TidyEMGError
from ..frames.nested import nest
from ..frames.series import check_percent
from .cases import Case, run_cases
from .formula import parse

_CLUSTERS = dict.fromkeys(("start", "end", "p_value", "effect_size"), pl.Float64) | {"effect_type": pl.String}
_numpy_seed = threading.Lock()  # spm1d permutes with NumPy's global generator


@dataclass(frozen=True)
class _Design:
    """Which of spm1d's tests to call on curves × points, its residuals, and the effect size from its statistic."""

    test: str
    y: np.ndarray
    x: np.ndarray
    residuals: np.ndarray
    n: int

    def call(self, module: Any, y: np.ndarray, equal_var: bool | None) -> Any:
        options = {} if equal_var is None else {"equal_var": equal_var}
        if self.test == "ttest2":
            return module.ttest2(y[self.x == 0], y[self.x == 1], **options)
        if self.test == "ttest_paired":
            return module.ttest_paired(y[self.x == 0], y[self.x == 1])
        if self.test == "anova1rm":
            return module.anova1rm(y, self.x, np.arange(len(y)) // (self.x.max() + 1))
        return module.anova1(y, self.x, **options) if self.test == "anova1" else module.regress(y, self.x)

    def effect(self, z: float) -> tuple[float, str]:
        k = len(set(self.x))
        if self.test == "ttest2":
            return z * np.sqrt((1 / np.bincount(self.x)).sum()), "cohens_d"
        if self.test == "ttest_paired":
            return z / np.sqrt(self.n), "cohens_dz"
        if self.test == "regress":
            return z / np.sqrt(z * z + self.n - 2), "r"
        return z / (z + (self.n - 1 if self.test == "anova1rm" else (self.n - k) / (k - 1))), "partial_eta_squared"


def _curves(case: Case, term: str, others: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each subject's mean curve at each level, and the percents. ``case.data`` gets one row per curve."""
    subject = str(case.subject)
    keys = [subject, term, "percent"]
    case.numbers()
    if case.data.n_unique([*keys, *(["stride"] if "stride" in case.data.columns else [])]) < case.data.height:
        varying = [
            c for c in others.columns[:-2] if others.n_unique([subject, term, c]) > others.n_unique([subject, term])
        ]
        raise TidyEMGError(
            "a subject has several curves beyond their strides. "
            + (
                f"Test each apart with by={varying!r}, or average them first."
                if varying
                else "Remove the doubled rows."
            )
        )
    means = case.data.group_by(keys).agg(pl.col(case.outcome).sort().mean()).sort(keys)
    percent = means["percent"].unique().sort().to_numpy()
    case.data = means.select(subject, term).unique(maintain_order=True)
    if means.height != case.data.height * len(percent) or len(percent) < 3:
        raise TidyEMGError("every curve needs a value at the same three or more percents. Use one normalize_time().")
    case.data = case.data.with_columns(pl.int_range(pl.len()).alias(case.outcome))
    return means[case.outcome].to_numpy().reshape(-1, len(percent)), percent


def _design(case: Case, term: str, y: np.ndarray, paired: bool) -> _Design:
    if paired:
        rows = case.cells([term])[0].astype(int)
        (n, k), cells = rows.shape, y[rows]
        residuals = cells - cells.mean(axis=0) - cells.mean(axis=1, keepdims=True) + cells.mean(axis=(0, 1))
        return _Design(
            "ttest_paired" if k == 2 else "anova1rm",
            y[rows.ravel()],
            np.tile(np.arange(k), n),
            residuals.reshape(n * k, -1),
            n,
        )
    case.independent("pass paired=True if each has every level, ")
    if case.data.schema[term].is_numeric():
        x = case.varying(term)
        basis, test = np.c_[np.ones(len(x)), x - x.mean()], "regress"
    else:
        x, found = case.codes(term)
        basis, test = np.eye(len(found))[x], "ttest2" if len(found) == 2 else "anova1"
    if len(y) < basis.shape[1] + 2 or (test != "regress" and np.bincount(x).min() < 2):
        raise TidyEMGError("there are too few subjects: each group needs two, and a regression four.")
    return _Design(test, y, x, y - basis @ np.linalg.lstsq(basis, y)[0], len(y))


def _permute(field: Any, design: _Design, alpha: float, draws: int, seed: int) -> Any:
    unique = np.inf if field.nPermUnique == -1 else field.nPermUnique
    if unique * alpha < 1:
        raise TidyEMGError(f"{unique} permutations are too few for alpha={alpha:g}. Add subjects, or use method='rft'.")
    # spm1d lists only half of the relabellings for a two-sided test, which is right only if the other half mirrors it.
    mirrored = design.test != "regress" and (design.test != "ttest2" or 2 * design.x.sum() == design.n)
    iterations = -1 if unique <= draws and mirrored else int(min(draws, unique))
    tails = {} if design.test.startswith("anova") else {"two_tailed": True}
    with _numpy_seed:
        state = np.random.get_state()
        np.random.seed(seed)
        try:
            return field.inference(alpha, iterations=iterations, force_iterations=True, **tails)
        finally:
            np.random.set_state(state)


def _clusters(found: Any, design: _Design, percent: np.ndarray, live: np.ndarray) -> list[tuple[Any, ...]]:
    """Masked points were cut out of the field, so a cluster that spans them is parted there."""
    rows, z = [], np.ravel(found.z)
    parts = np.split(np.arange(len(live)), np.flatnonzero(np.diff(live) > 1) + 1)
    for cluster in found.clusters:
        start, end = cluster.endpoints
        for part in parts:
            if len(inside := part[(part >= start) & (part <= end)]):
                ends = np.interp([start, end], part, percent[live[part]])
                rows.append((*ends, float(cluster.P), *design.effect(z[inside[np.abs(z[inside]).argmax()]])))
    return sorted(rows)


def spm_test(
    cycles: Frame,
    formula: str,
    *,
    paired: bool = False,
    method: str = "rft",
    equal_var: bool = False,
    alpha: float = 0.05,
    draws: int = 1000,
    seed: int = 0,
    by: Columns = None,
    subject: str = "subject",
) -> pl.DataFrame:
    """Test "value ~ g" along the whole cycle by statistical parametric mapping (Pataky 2010), two-sided.

    Each subject's strides are averaged first. Two levels give a t-test, more a one-way ANOVA, and a column of numbers
    a regression. Points with no variance are masked, with a warning. Test each muscle or synergy with ``by``.

    Args:
        paired: Match the levels on ``subject``.
        method: ``"rft"`` for random field theory, or ``"permutation"`` with at most ``draws`` relabellings.
        equal_var: Skip spm1d's correction of the degrees of freedom for unequal variances.

    Returns:
        One row per test: ``threshold``, ``df``, ``df_residual``, ``fwhm`` (smoothness, in points), ``n``,
        ``n_clusters``, ``n_masked`` and ``p_value`` (of the strongest cluster). :func:`tidy` gives the clusters'
        ``start``, ``end``, ``p_value`` and ``effect_size`` at their peak; :func:`augment` gives the ``statistic`` at
        each ``percent``.

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 4, "old": 4}).filter(muscle="TA")
        >>> te.tidy(te.spm_test(cycles, "value ~ group")).columns
        ['outcome', 'term', 'start', 'end', 'p_value', 'effect_size', 'effect_type']
    """
    check_choice("method", method, ("rft", "permutation"))
    check_number("alpha", alpha, 0, 1)
    check_count("draws", draws, int(np.ceil(1 / alpha)))
    check_count("seed", seed, 0)
    frame, parsed = as_frame(cycles, "percent", subject, what="cycles frame"), parse(formula)
    check_percent(frame)
    term = parsed.single("value ~ group")
    needed = [subject, term, "percent", *(["stride"] if "stride" in frame.columns else [])]
    others = parsed.prepare(frame).select(pl.exclude(pl.Float64).exclude(*needed, *as_names(by)), subject, term)

    def test(case: Case) -> pl.DataFrame:
        import spm1d

        y, percent = _curves(case, term, others)
        design, scale = _design(case, term, y, paired), y.std() or 1
        live = np.flatnonzero(np.abs(design.residuals).max(axis=0) > 1e-7 * scale)
        if len(live) < 3:
            raise TidyEMGError(f"`{case.outcome}` has no variance between subjects to test against.")
        case.notes.add("Masked {n} points that have no variance: {where}.", case.where, len(percent) - len(live))
        if method != "rft" and design.test == "anova1rm":
            raise TidyEMGError("spm1d cannot permute more than two repeated levels. Use method='rft', or test pairs.")
        values = design.y[:, live] / scale  # spm1d adds a fixed epsilon to variances, which matters in volts
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that two of its corrections are approximate, as its documentation says
            field = design.call(spm1d.stats, values, equal_var or method != "rft")
            if method == "rft":
                found = field.inference(alpha, **({} if design.test.startswith("anova") else {"two_tailed": True}))
            else:
                found = _permute(design.call(spm1d.stats.nonparam, values, None), design, alpha, draws, seed)
        clusters, z = _clusters(found, design, percent, live), np.full(len(percent), np.nan)
        z[live] = np.ravel(found.z)
        name = {"ttest2": "t-test", "ttest_paired": "paired t-test", "regress": "regression"}.get(design.test, "ANOVA")
        strongest = min((row[2] for row in clusters), default=None)
        flat = (found.zstar, *field.df, field.fwhm, design.n, len(clusters), len(percent) - len(live), strongest)
        kinds = [pl.Float64] * 4 + [pl.Int64] * 3 + [pl.Float64, pl.String]
        row = pl.DataFrame([(*flat, f"SPM {name}, {method}")], dict(zip(SPM, kinds)), orient="row")
        curve = pl.DataFrame(
            {"percent": percent, "statistic": z, "threshold": float(found.zstar), "masked": np.isnan(z)}
        )
        details = nest("clusters", pl.DataFrame(clusters, _CLUSTERS, orient="row")), nest("curve", curve.fill_nan(None))
        return row.select(pl.lit(case.outcome).alias("outcome"), pl.lit(term).alias("term"), pl.all(), *details)

    return run_cases(frame, parsed, by, subject, test, needed=needed)
