"""The flow diagram of a study's people."""

import textwrap
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from ...frames.checks import as_names
from ...interface.verbs import verb
from ...messages.errors import TidyEMGError
from ...messages.words import capitalised
from ...provenance.records import Records, as_steps
from ...provenance.steps import Step
from .formulas import analysis_in_words, design, parsed
from .people import Departure, People, lost_by_analysis
from .phrases import joined, level, n_people, span, variable, variables
from .variants import as_one, repeated_calls

if TYPE_CHECKING:
    from plotnine import ggplot

# Sizes in inches, for text of 9 points.
_LINE = 0.16
_PADDING = 0.1
_GAP = 0.22
_STEM = (0.0, 2.4)  # the left and right edges of the boxes that count who is left
_SIDE = (2.9, 6.5)
_LETTERS_PER_INCH = 14


@dataclass(frozen=True)
class _Box:
    text: str
    left: float
    right: float
    top: float  # measured down from the top of the figure

    @classmethod
    def of(cls, lines: list[str], edges: tuple[float, float], top: float) -> "_Box":
        letters = int((edges[1] - edges[0] - 2 * _PADDING) * _LETTERS_PER_INCH)
        return cls("\n".join(textwrap.fill(line, letters, subsequent_indent="   ") for line in lines), *edges, top)

    @property
    def bottom(self) -> float:
        return self.top + _LINE * (self.text.count("\n") + 1) + 2 * _PADDING

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2


def _stages(people: People, calls: list[Step]) -> list[list[Departure]]:
    """The departures in their order. Those of one step are one stage, and so are the user's exclusions in a row."""
    stages: list[list[Departure]] = []
    previous: object = None
    for departure in sorted(people.departures.values(), key=lambda own: own.time):
        stage = calls[departure.number - 1].verb if departure.is_recorded else "unrecorded"
        if stage != previous:
            stages.append([])
        stages[-1].append(departure)
        previous = stage
    return stages


def _title(step: Step) -> str:
    """What a test or a model is of, and the part of the data that it had."""
    formula = parsed(step.settings.get("formula"))
    is_model = step.verb.startswith("fit_")
    if formula is None:
        return "Principal components"
    if step.verb == "spm_test":
        return f"Whole cycles: {design(formula)}"
    return f"Model of {design(formula, 'on', True)}" if is_model else capitalised(design(formula))


def _analysis_lines(calls: list[Step], people: People, all_calls: list[Step]) -> list[str]:
    """A test's n, and where the people went who came through but are not in it."""
    step = as_one(calls)
    remaining = people.everyone - set(people.departures)
    varied = {name for own in all_calls for name in own.found.get("varied", [])}
    labels = [f"{variable(name)} {level(own)}" for name, own in step.found.get("only", {}).items() if name in varied]
    title = _title(step) + (f" ({joined(labels)})" if labels else "")
    sizes = step.found.get("n_people") or step.found.get("n")
    parts = [*as_names(step.settings.get("by")), *step.found["looped"]]
    each = f" for each {variables(parts)}" if parts else ""
    each = f" per comparison{each}" if step.found.get("is_pairwise") else each
    lines = [f"{title}: n = {span(sizes)}{each}" if sizes else title]
    absent = remaining - step.given
    unexplained = set(absent)
    for other in filter(people.is_a_branch, all_calls):
        excluded = remaining & (other.given - (other.left or set()))
        if excluded <= absent and excluded & unexplained:  # otherwise the exclusion was for another analysis
            lines.append(f"• {other.settings['reason']} (n = {len(excluded & unexplained)})")
            unexplained -= excluded
    if unexplained:
        lines.append(f"• not given to this analysis (n = {len(unexplained)})")
    formula = parsed(step.settings.get("formula"))
    n_outcomes = len(formula.outcomes) if formula else 1
    for analysis, lost in lost_by_analysis(step).items():
        if lost:
            which = f" in the analysis of {analysis_in_words(analysis)}" if parts or n_outcomes > 1 else ""
            lines.append(f"• incomplete data{which} (n = {len(lost)})")
    if returned := step.given - remaining:
        lines.append(f"• includes {len(returned)} of those left out above")
    return lines


def _diagram(people: People, calls: list[Step]) -> tuple[list[_Box], list[tuple[float, float, float, float]]]:
    """The boxes, and the arrows as the x and y of their start and of their end."""
    stem = sum(_STEM) / 2
    n = len(people.everyone)
    boxes = [_Box.of([f"{n_people(n)} entered the analysis"], _STEM, 0)]
    arrows = []
    last = boxes[0]
    for stage in _stages(people, calls):
        reasons = Counter(departure.reason for departure in stage)
        lines = [f"{len(stage)} left out", *(f"• {reason} (n = {k})" for reason, k in reasons.items())]
        side = _Box.of(lines, _SIDE, last.bottom + _GAP / 2)
        n -= len(stage)
        below = _Box.of([f"{n_people(n)} remained"], _STEM, side.bottom + _GAP / 2)
        arrows += [(stem, last.bottom, stem, below.top), (stem, side.middle, side.left, side.middle)]
        boxes += [side, below]
        last = below
    top = last.bottom + _GAP
    texts = [tuple(_analysis_lines(own, people, calls)) for own in repeated_calls(people.tests, by_sample=True)]
    for lines_of_test in dict.fromkeys(texts):
        box = _Box.of(list(lines_of_test), (stem + 0.4, _SIDE[1]), top)
        arrows.append((stem, box.middle, box.left, box.middle))
        boxes.append(box)
        top = box.bottom + _GAP / 2
    return boxes, arrows


@verb
def plot_flow(steps: Records) -> "ggplot":
    """Draw how many people entered a recorded analysis, who was left out and why, and the n of each test.

    This is the diagram that the CONSORT and STROBE statements ask for (Schulz et al. 2010; von Elm et al. 2007). It
    counts people, and :func:`report_exclusions` has the leads and strides. Those whom you dropped with a Polars filter
    appear with no reason, so use :func:`exclude`. Whoever was screened out before the record began is yours to add.

    Args:
        steps: From :func:`record`, or their saved frame. Several records may be stacked, or given in a list.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`record`, :func:`exclude`, :func:`report_exclusions`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> with te.record() as steps:
        ...     kept = te.exclude(people, pl.col("age") > 75, reason="older than 75")
        ...     test = te.t_test(kept, "dmc ~ sex")
        >>> plot = te.plot_flow(steps)
    """
    import plotnine as p9

    from ...plots.style import GREY, plain

    calls = as_steps(steps)
    people = People(calls)
    if not people.everyone:
        raise TidyEMGError(
            "No recorded step names its people in `subject`. Call the verbs inside `with te.record() as steps:`, on "
            "frames that have that column."
        )
    if people.relabelled_at is not None:
        raise TidyEMGError(
            f"People cannot be followed, since {people.relabelled_at.verb}() was given new labels in `subject` while "
            "others vanished. Give people their final labels before any verb but the readers sees them."
        )
    boxes, arrows = _diagram(people, calls)
    rectangles = pl.DataFrame(
        [
            (plain(box.text), box.left, box.right, -box.top, -box.bottom, box.left + _PADDING, -box.middle)
            for box in boxes
        ],
        ["label", "xmin", "xmax", "ymax", "ymin", "x", "y"],
        orient="row",
    )
    ends = dict.fromkeys(("x", "y", "xend", "yend"), pl.Float64)
    lines = pl.DataFrame([(x, -y, x_end, -y_end) for x, y, x_end, y_end in arrows], ends, orient="row")
    plot = p9.ggplot(rectangles.to_pandas())
    if arrows:
        stem, lowest = sum(_STEM) / 2, max(max(y, y_end) for _, y, _, y_end in arrows)
        plot += p9.annotate("segment", x=stem, xend=stem, y=-boxes[0].bottom, yend=-lowest, color=GREY)
        head = p9.arrow(length=0.06, type="closed")
        plot += p9.geom_segment(p9.aes(**{name: name for name in ends}), lines.to_pandas(), color=GREY, arrow=head)
    edges = p9.aes(xmin="xmin", xmax="xmax", ymin="ymin", ymax="ymax")
    if people.may_share_labels:
        plot += p9.labs(caption="Recordings with the same label are counted as one person.")
    return (
        plot
        + p9.geom_rect(edges, fill="white", color=GREY)
        + p9.geom_text(p9.aes("x", "y", label="label"), ha="left", size=9, lineheight=1.25)
        + p9.scale_x_continuous(limits=(0, _SIDE[1]), expand=(0, 0.1))
        + p9.scale_y_continuous(expand=(0, 0.1))
        + p9.theme_void()
        + p9.theme(
            figure_size=(_SIDE[1] + 0.2, boxes[-1].bottom + 0.4),
            dpi=110,
            plot_background=p9.element_rect(fill="white", color="white"),
            plot_caption=p9.element_text(color=GREY, size=8, ha="right"),
        )
    )
