"""A pipeline under every combination of analytic choices."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

import polars as pl

from ..compute.threads import progress
from ..frames.checks import Frame, as_frame
from ..frames.runs import stack
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, located, place
from ..provenance.steps import still_recording


def _labelled(name: str, options: Sequence[Any] | Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    if isinstance(options, str) or not hasattr(options, "__len__") or not len(options):
        raise TidyEMGError(f"The choices for `{name}` must be a list, or a dict of labels and values, not {options!r}.")
    if isinstance(options, Mapping):
        return list(options.items())
    if all(isinstance(value, Real) for value in options):
        return [(value, value) for value in options]
    return [(", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value), value) for value in options]


@verb
def multiverse(
    x: Frame, pipeline: Callable[..., Frame], choices: Mapping[str, Sequence[Any] | Mapping[Any, Any]]
) -> pl.DataFrame:
    """Run ``pipeline(x, **choice)`` for every combination of the choices, and stack the results behind them.

    A finding that holds in every row does not rest on those choices (Steegen et al. 2016,
    doi:10.1177/1745691616658637). The rows share their data, so they are not independent tests.

    Args:
        x: The frame that every run starts from.
        pipeline: A function of that frame and of the choices, which returns a small frame.
        choices: For each argument of the pipeline, a list of values, or ``{label: value}``. Each becomes a column,
            with "_choice" added to its name if the result has one of that name.

    Returns:
        The pipeline's results, stacked, behind a column for each choice.

    See Also:
        :func:`map_files`, :func:`plot_multiverse`

    Example:
        >>> def score(emg, lowpass):
        ...     return te.envelope(emg, lowpass=lowpass).pipe(te.normalize_amplitude).pipe(te.vaf1)
        >>> sim = te.simulate_cohort(1, n_strides=5)
        >>> result = te.multiverse(sim.emg, score, {"lowpass": [4, 40]})
        >>> _ = te.show(result)
        lowpass  subject   vaf1  n_muscles  n_strides  muscles
              4  S01      0.551         11          -  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM
             40  S01      0.536         11          -  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM
    """
    frame, options = as_frame(x), [_labelled(name, values) for name, values in choices.items()]
    universes, results = list(product(*options)), list[pl.DataFrame]()
    labels = [dict(zip(choices, (label for label, _ in universe))) for universe in universes]
    for universe, label in progress(zip(universes, labels), len(universes), "multiverse"):
        with located(place(label)), still_recording():
            result = as_frame(
                pipeline(frame, **dict(zip(choices, (value for _, value in universe)))), what="pipeline's result"
            )
            if results and result.columns != results[0].columns:
                raise TidyEMGError("the pipeline returned other columns than before. Make it return the same ones.")
        results.append(result)
    keys = pl.DataFrame(labels, infer_schema_length=None)
    return stack(keys.rename({name: f"{name}_choice" for name in choices if name in results[0].columns}), results)
