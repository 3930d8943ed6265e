"""Goudriaan et al. (2018, doi:10.3389/fnhum.2018.00005): cerebral palsy, Duchenne and typical development."""

from dataclasses import dataclass

import numpy as np
import polars as pl

import tidyemg as te

from ..frames.checks import Frame
from ..interface.verbs import public
from ._agreement import with_agreement

#: The paper's REF, MEH, TIA, GAS and GLU, as the simulator names them.
MUSCLES = ("RF", "ST", "TA", "GM", "ME")
# The paper's median torques in N·m/kg, for CP, DMD and TD, and a typical segment length in m.
_TESTS = {
    "KE": (0.62, 0.72, 1.29, 0.29),
    "KF": (0.43, 0.50, 1.04, 0.29),
    "DF": (0.07, 0.10, 0.27, 0.11),
    "PF": (0.22, 0.33, 0.86, 0.11),
}


@dataclass(frozen=True)
class Children:
    """A simulated cohort. ``force`` has the dynamometer's trials, and ``sizes`` what turns them into torques."""

    emg: pl.DataFrame
    events: pl.DataFrame
    subjects: pl.DataFrame
    force: pl.DataFrame
    sizes: pl.DataFrame


@public
def simulate(n: int = 15, *, seed: int = 0) -> Children:
    """A simulated cohort of ``n`` children in each of CP, DMD and TD, with both legs, near the paper's medians.

    In CP, simpler control goes with weaker plantar flexors. The last child lacks the gluteus medius, as one did.

    Args:
        n: The number of people in each group.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        An object with the frames ``emg``, ``events``, ``subjects``, ``force`` and ``sizes``.

    Example:
        >>> sim = te.studies.goudriaan2018.simulate(1)
        >>> _ = te.show(sim.subjects.select("subject", "group", "mass", "speed"), digits=1)
        subject  group  mass  speed
        S01      CP     28.3    1.2
        S02      DMD    26.4    1.2
        S03      TD     29.1    1.2
    """
    groups, sides, rng = ("CP", "DMD", "TD"), ["left", "right"], np.random.default_rng(seed)
    design = {"merging": dict(zip(groups, (0.42, 0.22, 0.28))), "conditions": {"side": sides}}
    sim = te.simulate_cohort(dict.fromkeys(groups, n), muscles=MUSCLES, n_strides=10, seed=seed, **design)  # type: ignore[arg-type]
    legs, is_typical = rng.normal(0.68, 0.05, 3 * n), np.arange(3 * n) >= 2 * n
    subjects = sim.subjects.with_columns(
        mass=rng.normal(28, 3, 3 * n),
        leg_length=legs,
        speed=(np.repeat([0.40, 0.42, 0.48], n) + rng.normal(0, 0.045, 3 * n)) * np.sqrt(9.81 * legs),
        involved=pl.Series(rng.choice(sides, 3 * n)).set(pl.Series(is_typical), None),
    )
    time, trials, sizes = np.arange(800) / 200, [], []
    for child in subjects.iter_rows(named=True):
        for test, (*medians, length) in _TESTS.items():
            linked = np.exp(-6 * (child["merging"] - 0.42)) if (child["group"], test) == ("CP", "PF") else 1
            torque, gravity = (
                medians[groups.index(child["group"])] * linked * rng.lognormal(0, 0.25),
                0.5 if test in ("KF", "PF") else 0.0,
            )
            keys = {"subject": child["subject"], "channel": test}
            sizes.append(keys | {"mass": child["mass"], "segment_length": length, "gravity_torque": gravity})
            for side in sides:
                own = torque * (1.2 if child["involved"] not in (side, None) else rng.lognormal(0, 0.05))
                for trial in (1, 2, 3):
                    peak = (own * child["mass"] + gravity) / (0.75 * length) * rng.lognormal(0, 0.05)
                    trials.append(
                        pl.DataFrame(
                            keys
                            | {
                                "side": side,
                                "trial": trial,
                                "time": time,
                                "value": peak * np.sin(np.pi * time / 4) ** 2,
                            }
                        )
                    )
    emg = sim.emg.filter((pl.col("subject") != subjects["subject"][-1]) | (pl.col("muscle") != "ME"))
    return Children(emg, sim.events, subjects, pl.concat(trials), pl.DataFrame(sizes))


@public
def characteristics(children: Children, *, seed: int = 0) -> pl.DataFrame:
    """Simulated descriptions of those children, near the paper's Table 2.

    Args:
        children: The result of :func:`simulate`.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        ``subject``, ``group``, ``sex``, ``age``, ``mass``, ``height`` and, in CP, ``diagnosis`` and ``gmfcs``.

    Example:
        >>> study = te.studies.goudriaan2018
        >>> _ = te.show(study.characteristics(study.simulate(1)), digits=1)
        subject  group  sex   age  mass  height  diagnosis  gmfcs
        S01      CP     girl  8.9  28.3     1.3  diplegic   II
        S02      DMD    boy   7.8  26.4     1.3  -          -
        S03      TD     boy   9.3  29.1     1.3  -          -
    """
    people, rng = children.subjects, np.random.default_rng(seed)
    boys = people["group"].replace_strict({"CP": 7 / 15, "DMD": 1.0, "TD": 11 / 15}).to_numpy()
    in_cp = pl.when(pl.col("group") == "CP")
    return people.select(
        "subject",
        "group",
        sex=pl.Series(np.where(rng.random(people.height) < boys, "boy", "girl")),
        age=pl.Series(rng.normal(8.7, 1.7, people.height)),
        mass="mass",
        height=pl.col("leg_length") / 0.53,
        diagnosis=in_cp.then(pl.Series(rng.choice(["hemiplegic", "diplegic"], people.height))),
        gmfcs=in_cp.then(pl.Series(rng.choice(["I", "II"], people.height, p=[0.4, 0.6]))),
    )


@public
def recipe(emg: Frame, strides: Frame) -> pl.DataFrame:
    """From raw EMG to tVAF₁: 20 to 450 Hz, rectify, 10 Hz, the middle 10 strides, each muscle over its mean.

    Args:
        emg: Raw EMG, as from :func:`~tidyemg.read_emg`.
        strides: From :func:`~tidyemg.make_strides`. They meet the signal on the identifiers that both have.

    Returns:
        The scores of :func:`~tidyemg.vaf1`.

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=12)
        >>> strides = te.make_strides(sim.events)
        >>> result = te.studies.goudriaan2018.recipe(sim.emg, strides)
        >>> _ = te.show(result, digits=2)
        subject  vaf1  n_muscles  n_strides  muscles
        S01      0.55         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM
    """
    return (
        te.bandpass(emg, 20, 450, order=3)
        .pipe(te.rectify)
        .pipe(te.lowpass, 10, order=4)
        .pipe(te.normalize_time, te.select_strides(strides, middle=10), points=101)
        .with_columns(pl.col("value").clip(lower_bound=0))
        .pipe(te.normalize_amplitude, "mean")
        .pipe(te.vaf1)
    )


@public
def spectra(emg: Frame) -> pl.DataFrame:
    """Welch spectra of the band-passed EMG, as MATLAB's ``pwelch(x, 1024, 512, 500, rate)`` gives them.

    Args:
        emg: Raw EMG, as from :func:`~tidyemg.read_emg`.

    Returns:
        The result of :func:`~tidyemg.power_spectrum`.

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> result = te.studies.goudriaan2018.spectra(sim.emg)
        >>> _ = te.show(result, rows=3, digits=2)
        subject  muscle  frequency    power  unit
        S01      BF              0  4.8e-11  mV
        S01      BF              2  9.6e-11  mV
        S01      BF              4  9.3e-11  mV
        … and 2758 more rows.
    """
    passed = te.bandpass(emg, 20, 450, order=3)
    return te.power_spectrum(passed, segment=1024, overlap=512, n_fft=500, taper="hamming_symmetric", demean=False)


@public
def reproduce() -> pl.DataFrame:
    """Recompute the sample size, which is all that the printed numbers allow: ``published``, ``computed``, ``agrees``.

    Returns:
        A row for each printed result: what it is, its ``published`` and its ``computed`` value, and whether it
        ``agrees``.

    Example:
        >>> result = te.studies.goudriaan2018.reproduce()
        >>> _ = te.show(result, digits=2)
        term                                                         quantity  published  computed  agrees
        children per group for d = 1.23, alpha = 0.05, power = 0.80  count            12        12  true
    """
    printed = {
        "term": "children per group for d = 1.23, alpha = 0.05, power = 0.80",
        "quantity": "count",
        "published": "12",
    }
    return with_agreement(pl.DataFrame([printed]), te.power_t_test(effect_size=1.23, power=0.8)["n_needed"].to_list())
