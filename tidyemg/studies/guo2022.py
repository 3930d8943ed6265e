"""Guo et al. (2022, doi:10.1109/TNSRE.2022.3206887): synergy structure and age.

The paper prints no table from which a result could be recomputed, so there is no ``reproduce()``.
"""

from dataclasses import replace

import polars as pl

import tidyemg as te

from ..datasets.simulate import Cohort
from ..datasets.walker import WEIGHTS
from ..frames.checks import Columns, Frame
from ..interface.verbs import public


@public
def simulate(n: int = 11, *, n_strides: int = 20, seed: int = 0) -> Cohort:
    """A simulated cohort of the paper's design: ``n`` young and ``n`` old people, 14 muscles, three speeds.

    The old have a fifth synergy, of FL and ME in mid-stance, and a hip that is held 5° more flexed. The speeds are
    repeats with no planted difference. A drifting hum near 50 Hz is added.

    Args:
        n: The number of people in each group.
        n_strides: The number of strides in each recording.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A cohort, as from :func:`~tidyemg.simulate_cohort`.

    Example:
        >>> sim = te.studies.guo2022.simulate(1, n_strides=3)
        >>> _ = te.show(sim.emg, rows=3)
        subject  speed  muscle   time  value  unit  group
        S01      slow   ME      0.000  0.020  mV    young
        S01      slow   ME      0.001  0.002  mV    young
        S01      slow   ME      0.002  0.012  mV    young
        … and 386285 more rows.
    """
    sim = te.simulate_cohort(
        {"young": n, "old": n},
        merging={"young": 0.05, "old": 0.05},
        extra={"old": ["FL", "ME"]},
        conditions={"speed": ["slow", "normal", "fast"]},
        muscles=list(WEIGHTS),
        n_strides=n_strides,
        noise=0.27,
        mechanics=True,
        label_groups=True,
        seed=seed,
    )
    t, old = pl.col("time"), sim.subjects.filter(group="old")["subject"].to_list()
    hum = 0.01 * (314.2 * t + 3 * (0.3 * t).sin()).sin()
    flexed = 5 * (pl.col("subject").is_in(old) & (pl.col("channel") == "hip_flexion"))
    return replace(
        sim,
        emg=sim.emg.with_columns(pl.col("value") + hum),
        channels=sim.channels.with_columns(pl.col("value") + flexed),
    )


@public
def envelopes(emg: Frame, *, mains: float = 50) -> pl.DataFrame:
    """Remove the mains, high-pass 40 Hz, rectify, low-pass 40 Hz, integrate over 20 ms, scale to unit variance.

    Args:
        emg: Raw EMG, as from :func:`~tidyemg.read_emg`.
        mains: The frequency of the mains, 50 or 60 Hz.

    Returns:
        A signal at 50 Hz.

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> result = te.studies.guo2022.envelopes(sim.emg)
        >>> _ = te.show(result, rows=3, digits=2)
        subject  muscle  time  value
        S01      BF      0.01   0.31
        S01      BF      0.03   0.15
        S01      BF      0.05   0.17
        … and 2483 more rows.
    """
    return (
        te.remove_mains(emg, mains)
        .pipe(te.envelope, highpass=40, lowpass=40)
        .pipe(te.integrate, 0.02)
        .pipe(te.normalize_amplitude, "sd")
    )


@public
def recipe(emg: Frame, *, mains: float = 50, by: Columns = None) -> pl.DataFrame:
    """From raw EMG to synergies of the continuous signal, at R² ≥ 0.80. ``by=[]`` gives the shared synergies.

    Args:
        emg: Raw EMG, as from :func:`~tidyemg.read_emg`.
        mains: The frequency of the mains, 50 or 60 Hz.
        by: The identifiers that get a fit of their own. By default, all.

    Returns:
        A synergy fit for each recording.

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=5)
        >>> result = te.studies.guo2022.recipe(sim.emg)
        >>> _ = te.show(result, digits=2)
        subject  n_synergies   vaf    r2  vaf1  n_muscles  n_strides  converged
        S01                4  0.97  0.94  0.55         11          -  true
        Nested: weights, activations, vaf_curve.
    """
    return te.fit_synergies(envelopes(emg, mains=mains), te.threshold_rule(r2=0.80), restarts=20, by=by)
