"""Figures of groups, with their points and their significant pairs."""

from typing import Any

import numpy as np
import plotnine as p9
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names, check_choice
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, count, listing, warn
from ..messages.numbers import p_clause
from ..stats.formulas.formula import labels, parse
from .points import long_points
from .style import GREY, axis_label, canvas, category, ordered, panels, small_ticks, theme_tidyemg

_DODGE = 0.75
#: A test's own columns, which say nothing of the panel that it belongs to.
_OF_A_TEST: tuple[str, ...] = (
    "outcome",
    "term",
    "group1",
    "group2",
    "estimate",
    "std_error",
    "conf_low",
    "conf_high",
    "statistic",
    "df",
)
_OF_A_TEST += ("p_value", "p_adjusted", "effect_size", "effect_type", "n", "n1", "n2", "method")


def _place(points: pl.DataFrame, rows: pl.DataFrame, x: str, colour: str | None, color: Columns) -> float | None:
    """Where on the x axis a level of x stands, or one colour within it. None if the panel has no such points."""
    order = labels(ordered(rows["__x__"]).unique().sort()).to_list()
    if x not in order:
        return None
    centre = order.index(x) + 1.0
    if colour is None:
        return centre
    own = points.filter(labels(points["__x__"]) == x).sort("__color__")
    colours = labels(own[as_names(color)[0]]).unique(maintain_order=True).to_list()
    if colour not in colours:
        return None
    return centre + _DODGE * ((colours.index(colour) + 0.5) / len(colours) - 0.5)


def _ends(test: dict[str, Any], points: pl.DataFrame, rows: pl.DataFrame, term: str, color: Columns) -> list[float]:
    """Where a comparison's two groups stand: colours at one level of x, or levels of x in one colour or all."""

    def level(name: str) -> str | None:
        return None if test.get(name) is None else labels(pl.Series([test[name]]))[0]

    names = as_names(color)
    held_x = level(term) if len(names) == 1 else None
    held_colour = level(names[0]) if len(names) == 1 else None
    if held_x is not None:
        found = {name: _place(points, rows, held_x, name, color) for name in labels(points[names[0]].unique())}
    else:
        found = {name: _place(points, rows, name, held_colour, color) for name in labels(rows["__x__"].unique())}
    places = {name: at for name, at in found.items() if at is not None}
    groups = [test["group1"], test["group2"]] if "group1" in test else list(places)
    if len(groups) != 2:
        raise TidyEMGError("`tests` must compare pairs of groups. Use a pairwise test, such as t_test().")
    if not set(groups) <= set(places):
        raise TidyEMGError(f"`tests` compares {groups[0]} with {groups[1]}, which are not in the plot.")
    return sorted(places[name] for name in groups)


def _tests_of(points: pl.DataFrame, tests: pl.DataFrame, factors: list[str]) -> pl.DataFrame:
    """The tests of one panel: those whose identifiers agree with every column that is the same in all its points."""
    if "outcome" in tests.columns:
        tests = tests.filter(outcome=points["__outcome__"][0])
    for name in tests.columns:
        if name in points.columns and name not in (*factors, *_OF_A_TEST) and points[name].n_unique() == 1:
            tests = tests.filter(labels(tests[name]).eq_missing(labels(points[name].head(1))[0]))
    return tests


def _brackets(tests: pl.DataFrame, rows: pl.DataFrame, term: str, color: Columns, alpha: float) -> pl.DataFrame:
    """Where to draw each significant comparison. Those that overlap are stacked above their panel's points."""
    p = "p_adjusted" if "p_adjusted" in tests.columns else "p_value"
    if "outcome" in tests.columns and not set(tests["outcome"]) & set(rows["__outcome__"]):
        raise TidyEMGError(
            f"`tests` is about {tests['outcome'][0]}, but the plot shows {rows['__outcome__'][0]}. Test that."
        )
    found = []
    is_about_the_plot = tests.is_empty()
    for (panel,), points in rows.group_by("__panel__", maintain_order=True):
        own = _tests_of(points, tests, [term, *as_names(color)])
        is_about_the_plot |= own.height > 0
        pairs = [
            name
            for name in ("group1", "group2", *([term, *as_names(color)[:1]] if color else []))
            if name in own.columns
        ]
        if own.height > (own.n_unique(pairs) if pairs else 1):
            raise TidyEMGError("`tests` has several rows for one pair in one panel. Pass its by= columns as facet=.")
        placed: list[tuple[float, float, int, str]] = []
        for test in own.filter(pl.col(p) < alpha).iter_rows(named=True):
            left, right = _ends(test, points, rows, term, color)
            storey = max((n + 1 for low, high, n, _ in placed if low <= right and left <= high), default=0)
            placed.append((left, right, storey, p_clause(test[p])))
        # Each storey takes a fixed share of the panel's height, so that its text has room whatever the data's range.
        n_storeys = max((storey + 1 for _, _, storey, _ in placed), default=1)
        share = min(0.1, 0.55 / n_storeys)
        on_this_axis = rows if rows["__outcome__"].n_unique() == 1 else points
        step = np.ptp(on_this_axis["__y__"].to_numpy()) * share / (1 - n_storeys * share)
        top = points["__y__"].to_numpy().max()
        for left, right, storey, text in placed:
            y = top + (storey + 0.55) * step
            found.append((panel, left, right, (left + right) / 2, y, y - step / 6, y + step / 7, y + 0.7 * step, text))
    if not is_about_the_plot:
        warn("No row of `tests` has the identifiers of these data, so there are no brackets. Pass their own tests.")
    names = ["panel", "left", "right", "middle", "y", "tip", "above", "room", "text"]
    return pl.DataFrame(found, names, orient="row").with_columns(pl.col("panel").cast(rows.schema["__panel__"]))


def _means(data: pl.DataFrame) -> pl.DataFrame:
    """Each cell's mean and its standard error, from the sample SD as in describe()."""
    cells = data.group_by("panel", "x", "color").agg(pl.col("y").mean(), se=pl.col("y").std() / pl.len().sqrt())
    half = pl.col("se").fill_null(0)
    return cells.with_columns(low=pl.col("y") - half, high=pl.col("y") + half).sort("panel", "x", "color")


def _complete_people(rows: pl.DataFrame, subject: str) -> pl.DataFrame:
    """Those who have every repeated level in their panel, as a paired test keeps them."""
    along = [
        c for c in ("__x__", "__color__") if as_frame(rows, subject).n_unique([subject, c]) > rows[subject].n_unique()
    ]
    if not along:
        return rows
    level = pl.struct(along).n_unique()
    whole = rows.select(level.over("__panel__", subject) == level.over("__panel__")).to_series()
    if lacking := rows.filter(~whole)[subject].unique().sort().to_list():
        warn(
            f"Left out {count(len(lacking), 'subject')} where they lack a level, as a "
            f"paired test does: {listing(lacking)}."
        )
    return as_frame(rows.filter(whole), what="group of subjects who have every level")


def _paired_points(data: pl.DataFrame, people: pl.Series, dodged: bool) -> pl.DataFrame:
    """The points without jitter, with a ``line`` for each person along whichever factor is repeated."""
    data = data.with_columns(person=people.rank("dense"))
    if data.n_unique(["panel", "person", "x", "color"]) < data.height:
        raise TidyEMGError(
            "paired=True needs one row for each subject and level. Average the rest first, or pass the column that "
            "tells the rows apart, such as the side, as facet=."
        )
    if data.n_unique(["panel", "person"]) == data.height:
        raise TidyEMGError("paired=True joins a subject's points, but everyone has only one.")
    along_x = data.n_unique(["person", "x"]) > data["person"].n_unique()
    slot, slots = (own.over("panel", "x") for own in (pl.col("color").rank("dense"), pl.col("color").n_unique()))
    at = pl.col("x").to_physical() + 1 + _DODGE * ((slot - 0.5) / slots - 0.5)
    line = ["person", "color"] if along_x and dodged else ["person"]
    return data.with_columns(at=at, line=pl.struct(line).rank("dense"))


@verb
def plot_groups(
    d: Frame,
    formula: str,
    *,
    tests: Frame = None,
    alpha: float = 0.05,
    summary: str = "median",
    color: Columns = None,
    facet: Columns = None,
    paired: bool = False,
    subject: str = "subject",
) -> p9.ggplot:
    """Draw "y ~ group" as box plots with every point, and a bracket for each significant pair.

    Args:
        d: A table with the formula's columns.
        formula: "y ~ group". "y1 + y2 ~ group" takes several outcomes.
        tests: The result of a pairwise test, or of any test of two groups. Brackets show ``p_adjusted``. A test of the
            colours that has the axis's factor as its ``by`` gets brackets between the colours, and the reverse gets
            brackets within each colour. Stack both with ``pl.concat(..., how="diagonal")`` to draw both.
        alpha: Pairs below this p-value get a bracket.
        summary: "median" for box plots, or "mean" for the mean with a bar of one standard error each way.
        color: A second factor, drawn side by side.
        facet: Columns whose levels get panels of their own. So does each outcome of "y1 + y2 ~ group".
        paired: Join each subject's points by a line, across the groups or else across the colours. Subjects who lack a
            level are left out, as in a paired test.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`t_test`, :func:`wilcox_test`, :func:`t_test_summary`

    Example:
        >>> groups = {"young": 10, "middle": 10, "old": 10}
        >>> cycles = te.datasets.simulated_cycles(groups, n_strides=5)
        >>> scores = te.vaf1(cycles)
        >>> tests = te.t_test(scores, "vaf1 ~ group")
        >>> plot = te.plot_groups(scores, "vaf1 ~ group", tests=tests)
    """
    check_choice("summary", summary, ("median", "mean"))
    parsed = parse(formula)
    term = parsed.single("y ~ group")
    rows = long_points(d, parsed, color or term, facet)
    rows = _complete_people(rows, subject) if paired else rows
    data = rows.select(x=category(rows, "__x__", wrap=12), y="__y__", color="__color__", panel="__panel__")
    plot, dodge = canvas(data, color, x="x", y="y"), p9.position_dodge(_DODGE)
    if summary == "median":
        plot += p9.geom_boxplot(alpha=0.12, outlier_shape="", width=0.6, position=dodge)
    else:
        plot += p9.geom_blank()  # the first layer makes the x axis discrete
        plot += p9.labs(subtitle="Mean ± SE")
    if paired:
        points = _paired_points(data, as_frame(rows, subject)[subject], bool(color)).to_pandas()
        plot += p9.geom_line(
            p9.aes("at", "y", group="line"), points, inherit_aes=False, color=GREY, alpha=0.4, size=0.3
        )
        plot += p9.geom_point(p9.aes(x="at"), points, alpha=0.8, size=1.4)
    else:
        jitter = (
            p9.position_jitterdodge(0.25, dodge_width=_DODGE, random_state=0)
            if color
            else p9.position_jitter(0.15, 0, 0)
        )
        plot += p9.geom_point(position=jitter, alpha=0.8, size=1.4)
    if summary == "mean":  # drawn last, so that the points do not hide the bars
        means = _means(data).to_pandas()
        ends = p9.aes(ymin="low", ymax="high", group="color")
        plot += p9.geom_errorbar(ends, means, color="black", width=0.2, size=0.6, position=dodge)
        plot += p9.geom_point(p9.aes(group="color"), means, color="black", shape="D", size=2.6, position=dodge)
    cells = rows.select("__panel__", "__color__", "__x__", *({"subject"} & set(rows.columns)))
    if "subject" in cells.columns and cells.is_duplicated().any():
        several = f"Several points per subject ({cells['subject'].n_unique()} subjects)"
        plot += p9.labs(subtitle=several if summary == "median" else f"Mean ± SE of the points. {several}")
    if tests is not None:
        marks = _brackets(as_frame(tests, "p_value", what="tests frame"), rows, term, color, alpha)
        if marks.height:
            shared = {"data": marks.to_pandas(), "inherit_aes": False, "color": GREY}
            for x, x_end, y_end in (("left", "right", "y"), ("left", "left", "tip"), ("right", "right", "tip")):
                plot += p9.geom_segment(p9.aes(x=x, xend=x_end, y="y", yend=y_end), size=0.4, **shared)
            plot += p9.geom_text(p9.aes("middle", "above", label="text"), va="bottom", size=7.5, **shared)
            plot += p9.geom_blank(p9.aes("middle", "room"), shared["data"], inherit_aes=False)
    width = max(
        2.3, data["x"].n_unique() * (0.25 + 0.08 * max(len(line) for x in data["x"].unique() for line in x.split("\n")))
    )
    y = axis_label(parsed.outcomes[0]) if len(parsed.outcomes) == 1 else ""  # each panel names its outcome
    return (
        plot
        + panels(data, "free_y" if len(parsed.outcomes) > 1 else "fixed", (width, 2.5), 3)
        + small_ticks(data)
        + p9.labs(x=axis_label(term), y=y)
    )


@verb
def plot_dmc(
    scores: Frame, group: str = "group", *, threshold: float = 90, tests: Frame = None, summary: str = "median"
) -> p9.ggplot:
    """Draw the DMC of each group as :func:`plot_groups` does, with the threshold as a dashed line.

    Args:
        scores: The result of :func:`dmc`.
        group: The column whose levels are compared.
        threshold: The DMC below which a person counts as impaired.
        tests: The result of a pairwise test, for brackets over the significant pairs.
        summary: "median" for box plots, or "mean" for the mean with its standard error.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`vaf1`, :func:`dmc`, :func:`make_norms`, :func:`dmc_interval`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 12, "old": 12}, n_strides=5)
        >>> scores = te.dmc(te.vaf1(cycles), reference=pl.col("group") == "young")
        >>> plot = te.plot_dmc(scores, tests=te.t_test(scores, "dmc ~ group"))
    """
    frame = as_frame(scores, "dmc", what="scores frame")
    if group == "group" and group not in frame.columns:
        frame = frame.with_columns(group=pl.lit("all"))
    plot = plot_groups(frame, f"dmc ~ `{group}`", tests=tests, summary=summary)
    return plot + p9.geom_hline(yintercept=threshold, linetype="dashed", color=GREY) + theme_tidyemg(5, 4)
