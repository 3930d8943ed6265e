"""dos Santos et al. (2020, doi:10.1038/s41598-020-72839-1): beta coherence, age and fatigue.

The EMG and the force need the identifiers ``group`` and ``session`` ("before" and "after" fatigue). The paper's SL,
the soleus, is SO here. The pairs find their muscles under the names of standardize_muscles() too.
"""

from typing import Any

import numpy as np
import polars as pl

import tidyemg as te

from ..datasets.published import load
from ..datasets.simulate import Cohort
from ..frames.checks import Frame, as_frame, check_choice, levels
from ..frames.muscle_pairs import Pairs
from ..gait.cutting import Cut, cut
from ..interface.verbs import public
from ..messages.errors import TidyEMGError, listing
from ._agreement import with_agreement

PAIRS = (("BF", "ST"), ("RF", "VL"), ("GL", "SO"), ("TA", "PL"), ("RF", "BF"), ("TA", "GL"))
WINDOWS = {"late_swing": (-0.4, -0.05), "early_stance": (0.05, 0.4)}
_N = 12  # people in each group


@public
def simulate(n: int = 12, *, n_strides: int = 100, effect: float = 1, seed: int = 0) -> Cohort:
    """A simulated cohort of the paper's design: ``n`` young and ``n`` old people, before and after fatigue.

    Three pairs share a beta drive whose strength varies between people. With ``effect=1`` the old have less of it,
    and fatigue lowers the drive of GL-SO in the young and raises it in the old. With 0 there is no effect at all.

    Args:
        n: The number of people in each group.
        n_strides: The number of strides in each recording.
        effect: How large the planted effects are, where 0 is none.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A cohort, as from :func:`~tidyemg.simulate_cohort`.

    Example:
        >>> sim = te.studies.santos2020.simulate(1, n_strides=3)
        >>> _ = te.show(sim.emg, rows=3)
        subject  session  muscle   time   value  unit  group
        S01      before   BF      0.000  -0.060  mV    young
        S01      before   BF      0.001   0.006  mV    young
        S01      before   BF      0.002   0.016  mV    young
        … and 149541 more rows.
    """
    # The drive in the young before and after, then in the old before and after.
    planted = {"GL-SO": (0.15, 0.12, 0.1, 0.125), "TA-PL": (0.14, 0.155, 0.095, 0.11), "RF-VL": (0.14, 0.14, 0.1, 0.1)}
    rng, rows = np.random.default_rng(seed), []
    for pair, cells in planted.items():
        strengths = 0.12 + effect * (np.reshape(cells, (2, 2)) - 0.12)
        for i in range(2 * n):
            own = strengths[i // n] * rng.lognormal(0, 0.12) * rng.lognormal(0, 0.05, 2)
            name = f"S{i + 1:0{max(2, len(str(2 * n)))}}"
            rows += [(name, session, pair, float(np.clip(s, 0, 1))) for session, s in zip(("before", "after"), own)]
    return te.simulate_cohort(
        {"young": n, "old": n},
        merging={"young": 0.3, "old": 0.3},
        conditions={"session": ["before", "after"]},
        beta=pl.DataFrame(rows, ["subject", "session", "pair", "strength"], orient="row"),
        muscles=sorted({muscle for pair in PAIRS for muscle in pair}),
        n_strides=n_strides,
        tonic=0.15,
        mechanics=True,
        label_groups=True,
        seed=seed,
    )


@public
def simulate_fatigue(subjects: Frame, *, seed: int = 0) -> pl.DataFrame:
    """Simulated strength (``mvif``, in N) and exertion (``borg``), near Table 2 with its spreads read as SDs.

    Args:
        subjects: A ``subject`` and a ``group``, "young" or "old", for each person.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        Those columns, with ``session``, ``mvif`` and ``borg``.

    Example:
        >>> people = pl.DataFrame({"subject": ["A", "B"], "group": ["young", "old"]})
        >>> result = te.studies.santos2020.simulate_fatigue(people)
        >>> _ = te.show(result, digits=2)
        subject  group  session    mvif  borg
        A        young  before   651.98     8
        A        young  after    558.93    18
        B        old    before   506.37    11
        B        old    after    351.18    16
    """
    people, rng = as_frame(subjects, "subject", "group").select("subject", "group"), np.random.default_rng(seed)
    means, rows = load("santos2020_means"), []
    for subject, group in people.sort("subject").iter_rows():
        check_choice("group", group, ("young", "old"))
        strength = rng.standard_normal()  # a strong person stays so
        for session in ("before", "after"):
            cell = {row["variable"]: row for row in means.filter(group=group, session=session).iter_rows(named=True)}
            spread = cell["mvif"]["spread"] / cell["mvif"]["mean"]
            mvif = cell["mvif"]["mean"] * np.exp(
                spread * (0.95 * strength + 0.3 * rng.standard_normal()) - spread**2 / 2
            )
            borg = np.clip(round(rng.normal(cell["borg"]["mean"], cell["borg"]["spread"])), 6, 20)
            rows.append((subject, group, session, float(mvif), int(borg)))
    return pl.DataFrame(rows, ["subject", "group", "session", "mvif", "borg"], orient="row")


@public
def find_strides(force: Frame, n_strides: int = 100) -> pl.DataFrame:
    """The middle strides, from the vertical force under the recorded leg: 15 Hz, 50 N.

    Args:
        force: The vertical force under the recorded leg.
        n_strides: How many strides to keep.

    Returns:
        Strides, as from :func:`~tidyemg.make_strides`.

    Example:
        >>> sim = te.studies.santos2020.simulate(1, n_strides=5)
        >>> result = te.studies.santos2020.find_strides(sim.channels.filter(channel="force_z"), 3)
        >>> _ = te.show(result, rows=3, digits=2)
        subject  session  stride  start  toe_off   end
        S01      after         2   1.68     2.30  2.70
        S01      after         3   2.70     3.32  3.71
        S01      after         4   3.71     4.34  4.75
        … and 9 more rows.
    """
    return (
        te.events_from_force(force, threshold=50, lowpass=15)
        .pipe(te.make_strides)
        .pipe(te.select_strides, middle=n_strides)
    )


@public
def rectified_windows(emg: Frame, strides: Frame) -> pl.DataFrame:
    """The windows for coherence: high-pass 5 Hz (order 2), Hilbert magnitude, 1000 Hz, two windows of 350 ms.

    Args:
        emg: Raw EMG, as from :func:`~tidyemg.read_emg`.
        strides: From :func:`~tidyemg.make_strides`. They meet the signal on the identifiers that both have.

    Returns:
        Windows, as from :func:`~tidyemg.cut_windows`.

    Example:
        >>> sim = te.studies.santos2020.simulate(1, n_strides=3)
        >>> strides = te.make_strides(sim.events)
        >>> result = te.studies.santos2020.rectified_windows(sim.emg, strides)
        >>> _ = te.show(result, rows=3, digits=2)
        subject  session  group  muscle  stride  window        time  value  unit
        S01      after    young  BF           1  early_stance  0.69   0.05  mV
        S01      after    young  BF           1  early_stance  0.70   0.02  mV
        S01      after    young  BF           1  early_stance  0.70   0.03  mV
        … and 67197 more rows.
    """
    return (
        te.highpass(emg, 5, order=2)
        .pipe(te.rectify, "hilbert")
        .pipe(te.resample, 1000)
        .pipe(te.cut_windows, strides, WINDOWS)
    )


def _whole_strides(time: np.ndarray, values: np.ndarray, rate: float, at: dict[str, np.ndarray]) -> Cut:
    """The samples of each stride that lies inside the recording."""
    rows = np.flatnonzero((at["start"] >= time[0]) & (at["end"] <= time[-1] + 1 / rate))
    starts = np.searchsorted(time, at["start"][rows])
    ends = np.searchsorted(time, at["end"][rows])
    taken = np.concatenate([np.zeros(0, int), *map(np.arange, starts, ends)])
    return Cut({"time": time[taken], "value": values[taken]}, np.repeat(rows, ends - starts), {})


@public
def amplitudes(emg: Frame, strides: Frame) -> pl.DataFrame:
    """Each window's mean RMS, as a percentage of the stride's peak before fatigue: 20 to 450 Hz, Hilbert, 1000 Hz.

    The paper's band-pass "of order 4" is read as its total order, which is ``order=2`` in :func:`~tidyemg.bandpass`.

    Args:
        emg: Raw EMG, as from :func:`~tidyemg.read_emg`. The peak comes from the ``session`` "before". With no such
            column, each recording is scaled by its own peak.
        strides: From :func:`~tidyemg.make_strides`. They meet the signal on the identifiers that both have.

    Returns:
        ``rms_percent`` for each person, session, muscle and window.

    Example:
        >>> sim = te.studies.santos2020.simulate(1, n_strides=3)
        >>> strides = te.make_strides(sim.events)
        >>> result = te.studies.santos2020.amplitudes(sim.emg, strides)
        >>> _ = te.show(result, rows=3, digits=2)
        subject  session  group  window        muscle  rms_percent
        S01      after    young  early_stance  BF            16.50
        S01      after    young  early_stance  GL            19.21
        S01      after    young  early_stance  PL            17.85
        … and 61 more rows.
    """
    x = te.bandpass(emg, 20, 450, order=2).pipe(te.rectify, "hilbert").pipe(te.resample, 1000)
    before = x
    if "session" in x.columns:
        before = x.filter(pl.col("session").cast(pl.String) == "before")
        if before.is_empty():
            raise TidyEMGError(
                f'The peak is that of the session "before", but the sessions are {listing(levels(x["session"]))}. '
                'Rename the first, as in pl.col("session").replace({"pre": "before"}).'
            )
    # Stretching this rough signal to cycles would step over its peaks, so the strides keep their own samples.
    reference = cut(before, strides, _whole_strides)
    each = te.cut_windows(x, strides, WINDOWS).pipe(te.window_rms, reference=reference)
    return each.group_by(pl.exclude("stride", "rms", "rms_percent"), maintain_order=True).agg(
        pl.col("rms_percent").mean()
    )


@public
def recipe(emg: Frame, force: Frame, *, pairs: Pairs = PAIRS, n_strides: int = 100) -> pl.DataFrame:
    """From raw EMG and vertical force to the age × session ANOVA of each pair's beta area in each window.

    Args:
        emg: Raw EMG, as from :func:`~tidyemg.read_emg`.
        force: The vertical force under the recorded leg.
        pairs: The pairs of muscles; by default the paper's six.
        n_strides: How many strides to use.

    Returns:
        The result of :func:`~tidyemg.anova_test`.

    Example:
        >>> sim = te.studies.santos2020.simulate(2, n_strides=5)
        >>> result = te.studies.santos2020.recipe(
        ...     sim.emg, sim.channels.filter(channel="force_z"), n_strides=5
        ... )
        >>> _ = te.show(result, rows=3, digits=2)
        Pair   Window        Outcome  Term                F    df     p  n       ηp² [95% CI]
        BF-ST  early stance  Area     Group            0.75  1, 2  .477  4  0.27 [0.00, 0.81]
        BF-ST  early stance  Area     Session          4.06  1, 2  .181  4  0.67 [0.00, 0.91]
        BF-ST  early stance  Area     Group × Session  0.74  1, 2  .480  4  0.27 [0.00, 0.81]
        ANOVA, type III. ηp²: partial eta squared.
        … and 33 more rows.
    """
    return (
        rectified_windows(emg, find_strides(force, n_strides))
        .pipe(te.coherence, pairs, limit="nominal")
        .pipe(te.band_area, 15, 35)
        .pipe(te.anova_test, "area ~ group * session", within="session", by=["pair", "window"])
    )


def _recompute(row: dict[str, Any], means: pl.DataFrame) -> float:
    if row["basis"] == "F":
        return row["statistic"] / (row["statistic"] + 2 * _N - 2)
    if row["basis"] == "power":
        return 100 * te.power_anova(groups=2, n=_N, effect_size=row["statistic"])["power"].item()
    if row["basis"] == "t":
        return row["statistic"] * np.sqrt(2 / _N)
    own = means.filter(variable=row["variable"]).with_columns(
        sd=pl.col("spread") * (_N**0.5 if "SE" in row["basis"] else 1)
    )
    if row["term"] == "time":  # the mean change, taking a person's two values as uncorrelated
        change = own.filter(session="after")["mean"] - own.filter(session="before")["mean"]
        return 2 * _N * change.to_numpy().mean() ** 2 / (own["sd"] ** 2).to_numpy().sum() * 2
    groups = own.group_by("group").agg(pl.col("mean", "sd").mean(), n=_N)  # sessions taken as fully correlated
    test = te.t_test_summary(groups, "mean ~ group", sd="sd", equal_var=True).row(0, named=True)
    return {"t": abs(test["statistic"]), "F": test["statistic"] ** 2, "p_value": test["p_value"]}[row["quantity"]]


@public
def reproduce() -> pl.DataFrame:
    """Recompute what the printed numbers allow: ``published``, ``computed`` and ``agrees``, with each one's ``basis``.

    Partial η² follows from F, Cohen's d from t, and t and p from the means and SEs of Tables 1 and 2. The F of
    strength (MVIF) and of exertion (Borg) is approximate, since the correlation between sessions is not printed. It
    is shown with the tables' spreads read as SEs, as they are labelled, and as SDs, which they resemble. The observed
    power is that of the smallest and the largest partial η² among the EMG's significant effects, 0.17 and 0.27.

    Returns:
        A row for each printed result: what it is, its ``published`` and its ``computed`` value, and whether it
        ``agrees``.

    Example:
        >>> result = te.studies.santos2020.reproduce()
        >>> _ = te.show(result, rows=3, digits=2)
        variable  term  quantity             basis  published  computed  agrees
        borg      time  partial_eta_squared  F           0.94      0.94  true
        mvif      age   partial_eta_squared  F           0.32      0.32  true
        mvif      time  partial_eta_squared  F           0.59      0.59  true
        … and 29 more rows.
    """
    printed, means = load("santos2020_published", text=("published",)), load("santos2020_means")
    return with_agreement(printed.drop("statistic"), [_recompute(row, means) for row in printed.iter_rows(named=True)])
