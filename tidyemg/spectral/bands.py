"""One number for each record's coherence in a band of frequencies."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ..frames.checks import Frame, as_floats, as_frame, check_choice, check_number
from ..frames.columns import COHERENCE, POOLED, record_ids
from ..frames.kinds import FrameKind, kind_of
from ..frames.runs import Runs, split
from ..frames.sampling import check_axis, check_values
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError
from .bias import unbiased, warn_of_unequal_counts
from .coherence import fisher_z

_BETA = {"beta": (15, 35)}
_ROUNDING = 1e-6  # Hz; a rate that comes from rounded times puts a frequency of 20 at 19.9999999


def _spectra(coh: Frame, *needed: str) -> Runs:
    """One run for each record."""
    numbers = ("frequency", "coherence", *needed)
    frame = as_floats(as_frame(coh, "pair", *numbers, what="coherence frame"), *numbers)
    return split(frame, record_ids(frame, [*COHERENCE, *POOLED]), "frequency")


def _check_covered(frequencies: np.ndarray, low: float, high: float, *, to_the_edges: bool) -> None:
    """Refuse a spectrum that lacks a frequency of the band or, if asked, that does not reach the band's edges."""
    steps = check_axis(frequencies, "frequency") if len(frequencies) > 1 else np.zeros(1)
    slack = _ROUNDING if to_the_edges else steps.min() - _ROUNDING
    if low < frequencies[0] - slack or high > frequencies[-1] + slack or steps.max() > 1.5 * steps.min():
        raise TidyEMGError(
            f"the band from {low:g} to {high:g} Hz is not covered: the frequencies run from {frequencies[0]:g} to "
            f"{frequencies[-1]:g} Hz or have a gap. Take the band before filtering the rows."
        )


@verb
def band_area(coh: Frame, low: float = 15, high: float = 35, *, scale: str = "raw") -> pl.DataFrame:
    """The ``area`` under each coherence spectrum from ``low`` to ``high`` Hz, with its ``n_segments``.

    It is the integral of the straight lines between the grid's points, cut at the band's exact edges, so it does
    not jump when an edge passes a grid point: a constant c gives c × (high − low). ``scale="fisher"`` integrates
    atanh √coherence. Coherence is biased up by about 1 / ``n_segments``, so there is a warning if
    the records' counts differ by more than 15%. :func:`band_coherence` can be compared at any counts.

    Args:
        coh: The result of :func:`coherence`, or of :func:`pool_coherence`.
        low: The band's lower edge, in Hz.
        high: Its upper edge.
        scale: "raw" for the coherence itself, or "fisher".

    Returns:
        ``area`` and ``n_segments`` for each ``pair`` of each record.

    See Also:
        :func:`coherence`, :func:`shuffled_coherence`, :func:`pool_coherence`, :func:`band_coherence`,
        :func:`plot_coherence`

    Example:
        >>> flat = pl.DataFrame(
        ...     {"pair": "GL-SO", "frequency": [0, 20, 40], "coherence": 0.1, "n_segments": 100}
        ... )
        >>> result = te.band_area(flat)
        >>> _ = te.show(result)
        pair   area  n_segments
        GL-SO     2         100
    """
    check_number("low", low, 0, closed=True)
    check_number("high", high, low)
    check_choice("scale", scale, ("raw", "fisher"))
    runs = _spectra(coh)

    def area(i: int) -> pl.DataFrame:
        frequencies = runs.array(i, "frequency")
        values = runs.array(i, "coherence")
        if np.isnan(values).all():
            return pl.DataFrame(schema={"area": pl.Float64, "n_segments": pl.Int64}).clear(1)
        _check_covered(frequencies, low, high, to_the_edges=True)
        check_values(values, frequencies, "frequency")
        if scale == "fisher":
            values = fisher_z(values)
        grid = np.r_[low, frequencies[(frequencies > low) & (frequencies < high)], high]
        size = np.trapezoid(np.interp(grid, frequencies, values), grid)
        n = runs.array(i, "n_segments")[0] if "n_segments" in runs.frame.columns else None
        return pl.DataFrame({"area": [size], "n_segments": pl.Series([n], dtype=pl.Int64)})

    areas = runs.stack(runs.map(area))
    counts = areas["n_segments"]
    if kind_of(runs.frame) is FrameKind.POOLED_COHERENCE:  # a mean keeps the bias of one person's count
        counts = counts / runs.frame["n_subjects"].gather(runs.bounds[:-1])
    warn_of_unequal_counts(counts, "areas")
    return areas


def _checked_bands(bands: Mapping[str, tuple[float, float]]) -> Mapping[str, tuple[float, float]]:
    if not isinstance(bands, Mapping) or not bands or any(np.shape(edges) != (2,) for edges in bands.values()):
        raise TidyEMGError('`bands` must map names to (low, high) in Hz, as {"alpha": (8, 12), "beta": (15, 35)}.')
    for name, (low, high) in bands.items():
        check_number(f"the lower edge of {name}", low, 0, closed=True)
        check_number(f"the upper edge of {name}", high, low, closed=True)
    return bands


@verb
def band_coherence(coh: Frame, bands: Mapping[str, tuple[float, float]] | None = None) -> pl.DataFrame:
    """Each record's mean coherence in named bands, free of the bias that depends on the number of strides.

    From L segments, coherence is too high by about 1 / L, so people with fewer strides seem more coherent. Here the
    estimate Ĉ at each frequency becomes 1 − (1 − Ĉ) ₂F₁(1, 1; L; 1 − Ĉ), whose mean is the true coherence (Olkin and
    Pratt 1958, doi:10.1214/aoms/1177706717). That holds with any taper, and with ``partial`` and ``remove``, since
    ``n_segments`` allows for them. The coherence is then that of what they leave.

    Where the true coherence is near zero, the result is often negative. Keep such values: clipping them, or taking
    their logarithm, brings the bias back. Fewer strides still give a wider and more skewed spread, so compare groups
    by their means, with Welch's :func:`t_test`, and not by ranks.

    Args:
        coh: The result of :func:`coherence` or :func:`coherence_map`, not pooled.
        bands: Each name with its lower and upper edge in Hz, as ``{"alpha": (8, 12), "beta": (15, 35)}``. By default
            that beta band. The mean is over the frequencies between the edges, both included, except 0 Hz.

    Returns:
        ``band``, ``coherence`` and ``n_segments`` for each ``pair`` of each record.

    See Also:
        :func:`coherence`, :func:`shuffled_coherence`, :func:`pool_coherence`, :func:`band_area`, :func:`plot_coherence`

    Example:
        >>> sim = te.simulate_cohort(2, beta={("GM", "SO"): 0.4}, n_strides=(20, 60))
        >>> windows = te.rectify(sim.emg).pipe(
        ...     te.cut_windows, te.make_strides(sim.events), {"stance": (0.15, 0.5)}
        ... )
        >>> coh = te.coherence(windows, [("GM", "SO")], remove="burst")
        >>> _ = te.show(te.band_coherence(coh, {"alpha": (8, 12), "beta": (15, 35)}))
        subject  window  pair   band   coherence  n_segments
        S01      stance  GM-SO  alpha      0.020          55
        S01      stance  GM-SO  beta       0.584          55
        S02      stance  GM-SO  alpha     -0.016          46
        S02      stance  GM-SO  beta       0.580          46
    """
    bands = _checked_bands(_BETA if bands is None else bands)
    runs = _spectra(coh, "n_segments")
    if kind_of(runs.frame) is FrameKind.POOLED_COHERENCE:
        raise TidyEMGError(
            "Pooling has mixed people's biases, which can no longer be removed. Use band_coherence() on the result of "
            "coherence(), and then average the people."
        )

    def mean(i: int, name: str, n_segments: int) -> float:
        low, high = bands[name]
        frequencies = runs.array(i, "frequency")
        _check_covered(frequencies, low, high, to_the_edges=False)
        # At 0 Hz the transforms are real, and have another bias.
        inside = (frequencies >= low - _ROUNDING) & (frequencies <= high + _ROUNDING) & (frequencies > 0)
        if not inside.any():
            raise TidyEMGError(
                f"no frequency lies in the band {name}, since they are {frequencies[1] - frequencies[0]:.3g} Hz apart. "
                "Widen the band, or the windows."
            )
        values = runs.array(i, "coherence")[inside]
        check_values(values, frequencies[inside], "frequency")
        if values.min() < 0 or values.max() > 1:
            raise TidyEMGError("`coherence` is not between 0 and 1. Pass it as coherence() gave it.")
        return float(unbiased(values, n_segments).mean())

    def means(i: int) -> pl.DataFrame:
        schema = {"band": pl.String, "coherence": pl.Float64, "n_segments": pl.Int64}
        if np.isnan(runs.array(i, "coherence")).all():
            return pl.DataFrame([(str(name), None, None) for name in bands], schema, orient="row")
        counts = runs.array(i, "n_segments")
        if not (counts == counts[0]).all() or counts[0] < 2 or counts[0] % 1:
            raise TidyEMGError("`n_segments` is not one whole number of 2 or more. Pass it as coherence() gave it.")
        n = int(counts[0])
        return pl.DataFrame([(str(name), mean(i, name, n), n) for name in bands], schema, orient="row")

    return runs.stack(runs.map(means))
