"""Finding the bursts of raw EMG."""

import numpy as np
import polars as pl

from ..compute.order_statistics import quantiles
from ..frames.checks import Frame, check_choice, check_number
from ..frames.runs import Runs
from ..frames.series import map_series, sampled, samples, signal_ids, split_series
from ..frames.too_little import TooLittle, note_spared, spared
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError
from ..messages.exclusions import Loss
from ..quality.lost import lost_samples
from ..quality.spectra import hum_share
from ..quality.thresholds import DEFAULTS
from ..signal.filters import is_envelope
from ..signal.gaps import stretches
from .onsets import THRESHOLDS, Detector, contrast, detect, has_rhythm, in_band, live_part, looks_like_emg

_SHORTEST, _SLOWEST = 0.3, 400  # seconds of unbroken signal, and Hz
#: A lead's usual burst over its rest, in RMS. Activity that swells by 30% gives 2, and 97% of real leads over 3.
_STEADY, _CLEAR = 2.3, 3
_RESTLESS = (
    "In {n} series the signal between bursts has the spectrum of EMG and is over a third of the bursts' size, so the "
    "muscle may never rest. Only activity above that level counts as a burst. Check the muscle with plot_signal(): "
    "{where}."
)
_NONE = (
    "Found no burst in {n} series. Such a muscle is silent, is active without a pause, or has a dead lead; see "
    "plot_signal() and check_quality(): {where}."
)
_TONIC = (
    "Counted {n} series as on throughout, since even the quietest stretches have the spectrum of EMG. Check that "
    "with plot_signal(), since a dead lead behind a narrow filter looks the same: {where}."
)
_UNCLEAR = Loss(
    "series",
    "have no clear bursts",
    "Gave null for {n} {what} whose bursts are under three times their quietest level, and no different in "
    "spectrum. Such a muscle never rests, or is weak beside its noise; see plot_signal(): {where}.",
    remedy="gave null",
)
_BROKEN = (
    "{n} series have missing or stuck samples. A burst is cut off where such a gap begins, and no burst is found "
    "inside the gap. Leave the affected strides out, with stride_quality() and drop_flagged(): {where}."
)
_ALWAYS = (
    "{n} series are on nearly all the time, or for seconds on end. Either the muscle really is active for so long, or "
    "the noise level changes during the recording. Check with plot_signal(), and use remove_mains() if the noise is "
    "hum: {where}."
)
_HUM = "{n} series have mains hum, which hides weak activity. Use remove_mains() first: {where}."
_SHORTER = (
    "{n} series start later or end sooner than the recording's other leads, so they will seem silent there. Give "
    "burst_timing() the result of stride_quality(): {where}."
)


def _check_raw(values: np.ndarray, rate: float) -> None:
    low, middle, high = quantiles(values, 0.001, 0.5, 0.999)
    rectified = 0 <= low < 0.05 * middle and middle - low < 0.25 * (high - middle)
    if rectified or is_envelope(values, rate):
        raise TidyEMGError("the signal is rectified or is an envelope, but bursts are found in raw EMG. Pass that.")
    if rate < _SLOWEST:
        raise TidyEMGError(f"finding bursts needs raw EMG at {_SLOWEST} Hz or more, but the rate is {rate:g} Hz.")


def _spans(
    time: np.ndarray, values: np.ndarray, rate: float, detector: Detector, notes: Notes, where: str
) -> np.ndarray:
    """The times at which one lead's usable signal starts and ends, and then those of each burst.

    A lead whose bursts cannot be told from its rest has one row of NaN for them.
    """
    lost = lost_samples(time, values)
    if not lost.all():
        _check_raw(values[~lost], rate)
    spans = [(start, end) for start, end in stretches(~lost) if end - start >= _SHORTEST * rate]
    if not spans:
        raise TooLittle(f"there are not {_SHORTEST} s of unbroken signal. See check_quality().")
    step, starts, pieces = max(int(rate / 950), 1), [], []  # the band is all there at about 1 kHz
    for start, end in spans:
        passed = in_band(values[start:end], rate)[::step]
        live = live_part(passed, rate / step)
        starts.append(start + step * live.start)
        pieces.append(passed[live])
    found = detect(pieces, rate / step, detector)
    rows = np.concatenate([start + step * np.minimum(own, len(x) - 1) for start, x, own in zip(starts, pieces, found)])
    lengths, whole = np.diff(rows, axis=1), np.concatenate(pieces)
    recorded = time[np.array([[start, start + step * (len(x) - 1)] for start, x in zip(starts, pieces)])]
    ends = [[recorded[0, 0], recorded[-1, 1]]]
    if len(stretches(~lost)) > 1:
        notes.add(_BROKEN, where)
    if hum_share(whole, rate / step) > DEFAULTS.max_hum:
        notes.add(_HUM, where)
    elif (ratio := contrast(whole, rate / step)) < _CLEAR:
        rest_is_emg, bursts_are_emg = looks_like_emg(whole, rate / step)
        if rest_is_emg and ratio < _STEADY:
            notes.add(_TONIC, where)
            return np.vstack([ends, recorded])
        if (len(rows) or has_rhythm(whole, rate / step)) and not (rest_is_emg or bursts_are_emg):
            notes.add(_UNCLEAR, where)
            return np.vstack([ends, [[np.nan, np.nan]]])
        notes.add(_RESTLESS, where, rest_is_emg)
    if not len(rows):
        notes.add(_NONE, where)
    if lengths.sum() > 0.92 * step * sum(map(len, pieces)) or (lengths > 3 * rate).any():
        notes.add(_ALWAYS, where)
    return np.vstack([ends, time[rows]])


def _note_shorter(runs: Runs, found: list[np.ndarray | TooLittle], notes: Notes) -> None:
    ends = np.array([[np.nan, np.nan] if isinstance(own, TooLittle) else own[0] for own in found])
    table = runs.keys.with_columns(__first__=ends[:, 0], __last__=ends[:, 1]).fill_nan(None)
    first, last, ids = pl.col("__first__"), pl.col("__last__"), signal_ids(runs.frame)
    lacking = table.select(first - first.min().over(ids) + last.max().over(ids) - last).to_series()
    for i in (lacking > 0.5).arg_true():
        notes.add(_SHORTER, runs.where(i))


@verb
def find_bursts(
    emg: Frame,
    *,
    method: str = "double_threshold",
    threshold: float | None = None,
    floor: float = 0.15,
    min_duration: float = 0.03,
    min_gap: float = 0.03,
) -> pl.DataFrame:
    """Find when each muscle switches on and off. No trial at rest is needed.

    The EMG is band-passed from 20 to 450 Hz, and rest is taken from each lead's quietest windows of 100 ms. Whatever
    the method, each edge is then moved by up to 40 ms to where a step in variance fits best. :func:`place_bursts` and
    :func:`burst_timing` put the bursts in the gait cycle.

    If the usual burst is under three times that rest, the rest may be activity, and a warning says so. Under 2.3 times,
    the muscle counts as on throughout if its rest has the spectrum of EMG. It gets null if neither its rest nor its
    bursts have that spectrum. Steady activity beneath larger bursts counts as rest.

    Args:
        emg: Raw EMG, sampled at 400 Hz or more. Padding and dropouts are passed over. The noise must be
            steady, so use :func:`remove_mains` first if there is hum.
        method: "double_threshold" tests pairs of whitened samples, and is on while one in five passes (Bonato et al.
            1998). "hodges" tests a 25 ms moving mean of the rectified signal (Hodges and Bui 1996), and "tkeo" one of
            the Teager-Kaiser energy (Solnik et al. 2010).
        threshold: How many SDs above its mean at rest the method's test must be. The defaults are 7.5, 4.5 and 6, at
            which noise alone gives almost no bursts.
        floor: Activity below about this share of the RMS of the lead's usual burst counts as rest, however clean the
            recording. That keeps cross-talk and faint steady activity out. With 0, only the noise sets the threshold.
        min_duration: Shorter bursts are dropped, in seconds.
        min_gap: Bursts with a shorter pause between them are joined, in seconds.

    Returns:
        A row for each ``muscle`` and ``burst``, numbered from 1, with its ``onset`` and ``offset`` in seconds. A burst
        that is under way when the recording starts or ends is cut there. A silent muscle has no row, and one whose
        bursts cannot be told has one row with null times.

    See Also:
        :func:`place_bursts`, :func:`burst_timing`, :func:`plot_bursts`

    Example:
        >>> emg = te.simulate_cohort(1, muscles=["TA", "SO"], n_strides=5).emg
        >>> bursts = te.find_bursts(emg)
        >>> _ = te.show(bursts, rows=3)
        subject  muscle  burst  onset  offset
        S01      SO          1  0.000   0.347
        S01      SO          2  1.008   1.372
        S01      SO          3  2.048   2.389
        … and 11 more rows.
    """
    check_choice("method", method, THRESHOLDS)
    threshold = THRESHOLDS[method] if threshold is None else threshold
    check_number("threshold", threshold)
    check_number("floor", floor, 0, 1, closed=True)
    check_number("min_duration", min_duration, 0, 2, closed=True)
    check_number("min_gap", min_gap, 0, 2, closed=True)
    detector, frame = Detector(method, threshold, floor, min_duration, min_gap), sampled(emg)
    if "stride" in frame.columns:
        raise TidyEMGError("The signal has a `stride` column, so it is cut already. Pass the continuous EMG.")
    runs = split_series(frame)

    @spared
    def spans(i: int) -> np.ndarray:
        return _spans(*samples(runs, i, gaps=True), detector, notes, runs.where(i))

    with Notes() as notes:
        found = map_series(runs, spans)
        note_spared(found, runs.where, notes, "Left out", "series")
        _note_shorter(runs, found, notes)
    times = [np.empty((0, 2)) if isinstance(own, TooLittle) else own[1:] for own in found]
    bursts = runs.stack([{"burst": np.arange(1, len(t) + 1), "onset": t[:, 0], "offset": t[:, 1]} for t in times])
    return bursts.with_columns(pl.col("onset", "offset").fill_nan(None))
