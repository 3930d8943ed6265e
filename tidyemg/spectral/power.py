"""Power spectra, their summaries, and the RMS of windows."""

import numpy as np
import polars as pl
from scipy import integrate, signal

from ..frames.checks import Columns, Frame, as_floats, as_frame, check_count, series_name, split_columns
from ..frames.columns import identifiers
from ..frames.runs import Runs, split, stack
from ..frames.sampling import check_axis, check_values
from ..frames.series import as_signal, check_series, rebuild, series_keys, split_series, unit_last
from ..frames.units import warn_of_mixed_units
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError
from ..signal.amplitude import check_units, match_reference, reference_split
from .segments import make_taper

_SPECTRUM = ("frequency", "power", "unit", "n")
_OFFSET = (
    "In {n} leads WHERE an offset or a slow artefact adds to the amplitude. Use highpass() on the raw EMG: {where}."
)


@verb
def power_spectrum(
    x: Frame,
    *,
    segment: int | None = None,
    overlap: int | None = None,
    n_fft: int | None = None,
    taper: str = "hamming",
    demean: bool = True,
) -> pl.DataFrame:
    """Each series' one-sided spectral density by Welch's (1967) method: ``frequency`` and ``power``, in unit² / Hz.

    Args:
        x: A signal, or windows, which give a spectrum for each stride.
        segment: Samples per segment; by default 1024, or the whole of a shorter series.
        overlap: Samples; by default half a segment.
        n_fft: The grid's step is rate / ``n_fft``. It may be less than ``segment``, as in MATLAB.
        taper: A window of SciPy's. MATLAB's ``pwelch`` is ``taper="hamming_symmetric", demean=False``.
        demean: Remove each segment's mean.

    Returns:
        ``frequency`` in Hz and ``power`` for each ``muscle``, with any ``unit`` of the signal.

    See Also:
        :func:`spectrum_summary`, :func:`median_spectrum`, :func:`plot_spectrum`

    Example:
        >>> emg = te.simulate_cohort(1, n_strides=3).emg
        >>> result = te.power_spectrum(emg, n_fft=500)
        >>> _ = te.show(result, rows=3)
        subject  muscle  frequency    power  unit
        S01      BF              0  1.7e-09  mV
        S01      BF              2  1.2e-10  mV
        S01      BF              4  9.3e-11  mV
        … and 2758 more rows.
    """
    for name, value, least in (("segment", segment, 2), ("overlap", overlap, 0), ("n_fft", n_fft, 2)):
        if value is not None:
            check_count(name, value, least)

    def welch(time: np.ndarray, values: np.ndarray, rate: float) -> dict[str, np.ndarray]:
        size = segment or min(1024, len(values))
        if size > len(values) or (overlap or 0) >= size:
            raise TidyEMGError(
                f"segments of {size} samples must fit in the signal's {len(values)} samples, and must be longer than "
                "the overlap. Change segment= or overlap=."
            )
        points = n_fft or size
        # Wrapping a segment around fewer points gives the same values as every so-many-th of a longer transform.
        finer = -(-size // points)
        _, power = signal.welch(
            values,
            fs=rate,
            window=make_taper(taper, size),
            nperseg=size,
            noverlap=overlap,
            nfft=finer * points,
            detrend="constant" if demean else False,
        )
        return {"frequency": np.arange(points // 2 + 1) * rate / points, "power": power[::finer]}

    return rebuild(x, welch)


def _spectra(spectrum: Frame, leading: list[str] | None = None) -> Runs:
    frame = as_floats(as_frame(spectrum, "frequency", "power", what="spectrum"), "frequency", "power")
    runs = split(frame, list(dict.fromkeys([*(leading or []), *identifiers(frame, _SPECTRUM)])), "frequency")

    def check(i: int) -> None:
        check_axis(runs.array(i, "frequency"), "frequency")
        check_values(runs.array(i, "power"), runs.array(i, "frequency"), "frequency")

    runs.map(check)
    return runs


@verb
def spectrum_summary(spectrum: Frame) -> pl.DataFrame:
    """Each spectrum's ``median_frequency``, which halves its area, ``mean_frequency`` and ``total_power``.

    Filter on ``frequency`` first to use one band. Both frequencies fall as a muscle tires (De Luca 1997).

    Args:
        spectrum: The result of :func:`power_spectrum`.

    Returns:
        ``median_frequency`` and ``mean_frequency`` in Hz, and ``total_power``, for each ``muscle``.

    See Also:
        :func:`power_spectrum`, :func:`median_spectrum`, :func:`plot_spectrum`

    Example:
        >>> flat = pl.DataFrame({"muscle": "TA", "frequency": [0, 50, 100], "power": 1.0})
        >>> result = te.spectrum_summary(flat)
        >>> _ = te.show(result)
        muscle  median_frequency  mean_frequency  total_power
        TA                    50              50          100
    """
    runs = _spectra(spectrum)
    warn_of_mixed_units(runs.frame)

    def summary(i: int) -> dict[str, float]:
        f, power = runs.array(i, "frequency"), runs.array(i, "power")
        below = integrate.cumulative_trapezoid(power, f, initial=0)
        if not below[-1] > 0:
            raise TidyEMGError("the spectrum has no power: the signal is flat. Filter this muscle out.")
        middles = {
            "median_frequency": np.interp(below[-1] / 2, below, f),
            "mean_frequency": np.trapezoid(f * power, f) / below[-1],
        }
        return middles | {"total_power": below[-1]}

    return runs.stack(runs.map(summary))


@verb
def median_spectrum(spectrum: Frame, by: Columns) -> pl.DataFrame:
    """Each muscle's median ``power`` at each ``frequency``, over the ``n`` spectra in each group of ``by``.

    Spectra on different grids, as from different sampling rates, are interpolated to the one that ends lowest.

    Args:
        spectrum: The result of :func:`power_spectrum`.
        by: The columns that make a group, such as "group". The spectra within one are summarised.

    Returns:
        ``muscle``, ``frequency``, ``power``, ``n`` and any ``unit``, for each group.

    See Also:
        :func:`power_spectrum`, :func:`spectrum_summary`, :func:`plot_spectrum`

    Example:
        >>> spectra = te.power_spectrum(te.simulate_cohort(3, n_strides=3).emg)
        >>> result = te.median_spectrum(spectra, [])
        >>> _ = te.show(result, rows=3)
        muscle  frequency    power  n  unit
        BF          0.000  1.7e-09  3  mV
        BF          0.977  1.6e-09  3  mV
        BF          1.953  1.2e-10  3  mV
        … and 5640 more rows.
    """
    frame = as_frame(spectrum, "frequency", "power", what="spectrum")
    keys = list(dict.fromkeys([*split_columns(frame, by, data=_SPECTRUM), series_name(frame)]))
    runs = _spectra(frame, keys)
    groups = runs.merge(keys)
    edges = np.searchsorted(runs.bounds, groups.bounds)
    check_units([frame], keys)

    def median(g: int) -> dict[str, np.ndarray]:
        each = [(runs.array(i, "frequency"), runs.array(i, "power")) for i in range(edges[g], edges[g + 1])]
        grid = min((f for f, _ in each), key=lambda f: (f[-1], len(f)))
        moved = sum(len(f) != len(grid) or not np.allclose(f, grid) for f, _ in each)
        notes.add("Interpolated {n} spectra to their group's frequency grid: {where}.", groups.where(g), moved)
        power = np.median([np.interp(grid, f, values) for f, values in each], axis=0)
        return {"frequency": grid, "power": power, "n": np.full(len(grid), len(each))}

    with Notes() as notes:
        return unit_last(stack(series_keys(groups), groups.map(median)))


def _has_offset(values: np.ndarray, time: np.ndarray) -> bool:
    """Whether raw EMG lies so far from zero that its RMS is 5% too high.

    Short windows catch the same part of every impact, so theirs must be 50% too high. Rectified EMG and envelopes are
    positive by nature, and are told from raw EMG by their skew and their smoothness.
    """
    if len(values) < 200:
        return False
    steps = np.diff(time)
    within = np.abs(steps / np.median(steps) - 1) < 0.5
    length = steps[within].sum() / (1 + (~within).sum())
    if np.mean(values**2) <= (1.05 if length >= 0.15 else 1.5) ** 2 * values.var():
        return False
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    is_rough = np.mean(np.diff(values)[within] ** 2) > 0.1 * values.var()
    is_rectified = values.min() >= 0 and high - middle > 1.4 * (middle - low)
    return bool(is_rough and not is_rectified)


def _warn_of_offsets(series: Runs, what: str) -> None:
    names = series.keys.columns
    if "muscle" not in names or "percent" in series.frame.columns:
        return
    leads = series.merge(names[: names.index("muscle") + 1])
    with Notes() as notes:
        for i in range(len(leads)):
            if _has_offset(leads.array(i, "value")[:10_000], leads.array(i, "time")[:10_000]):
                notes.add(_OFFSET.replace("WHERE", f"of the {what}"), leads.where(i))


@verb
def window_rms(windows: Frame, *, reference: Frame = None) -> pl.DataFrame:
    """The ``rms`` of each window of each stride, and ``rms_percent``, its percentage of a reference peak.

    The peak is each muscle's largest absolute value in a stride, averaged over the reference's strides, as in
    dos Santos et al. (2020). Without a reference, ``rms_percent`` is null. An offset counts as activity, so
    :func:`highpass` raw EMG first. A large offset warns, and so does a muscle that comes in several units.

    Args:
        windows: From :func:`cut_windows`, or cycles.
        reference: Cycles, windows or a signal, or a condition on ``windows``. It meets them as in
            :func:`normalize_amplitude`, and one peak serves all windows. Cycles of EMG that is not smoothed step over
            its peaks and make ``rms_percent`` too high, so give such EMG as windows.

    Returns:
        ``rms`` and ``rms_percent`` for each ``muscle``, ``window`` and ``stride``.

    See Also:
        :func:`cut_windows`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> emg = te.highpass(sim.emg, 20)
        >>> windows = te.cut_windows(emg, te.make_strides(sim.events), {"loading": (0, 0.3)})
        >>> _ = te.show(te.window_rms(windows, reference=emg), rows=3)
        subject  window   muscle  stride    rms  rms_percent
        S01      loading  BF           1  0.024        5.672
        S01      loading  BF           2  0.020        4.924
        S01      loading  BF           3  0.018        4.236
        … and 30 more rows.
    """
    frame = as_signal(windows, "stride")
    runs = split_series(frame)
    check_series(runs)
    warn_of_mixed_units(frame)
    _warn_of_offsets(runs, "windows")
    rms = np.sqrt(np.add.reduceat(runs.frame["value"].to_numpy() ** 2, runs.bounds[:-1]) / runs.lengths)
    peaks = np.full(len(runs), np.nan)
    if reference is not None:
        source, keys = reference_split(frame, reference, None)
        keys = [c for c in keys if c != "window"]
        check_units([frame, source], keys)
        series = split_series(source, [*keys, *(["stride"] if "stride" in source.columns else [])])
        check_series(series)
        _warn_of_offsets(series, "reference")
        strides, groups = (
            series.merge([c for c in series.keys.columns[: len(keys) + 1] if c in (*keys, "stride")]),
            series.merge(keys),
        )
        each = np.maximum.reduceat(np.abs(series.frame["value"].to_numpy()), strides.bounds[:-1])
        means = np.array([part.mean() for part in np.split(each, np.searchsorted(strides.bounds, groups.bounds[1:-1]))])
        if not means.all():
            raise TidyEMGError(f"The reference is flat in {groups.where(int(means.argmin()))}. Filter this muscle out.")
        peaks = means[match_reference(runs, groups)]
    return runs.keys.with_columns(rms=rms, rms_percent=pl.Series(100 * rms / peaks, nan_to_null=True))
