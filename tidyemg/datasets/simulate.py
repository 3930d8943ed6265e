"""A simulated cohort: raw EMG from known synergies, with events, forces, markers and angles."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from ..compute.threads import map_threads
from ..frames.checks import Frame, as_frame, check_choice, check_count, check_number
from ..frames.runs import stack
from ..gait.cutting import normalize_time
from ..gait.strides import make_strides
from ..interface.verbs import public, verb
from ..messages.errors import TidyEMGError
from ..signal.amplitude import normalize_amplitude
from ..signal.filters import envelope
from . import gaits, walker
from .faults import Recording, Series, fault_shares, plant
from .walker import Walker, band_noise

_BELT = 1.2  # m/s
_MARGIN = 0.7  # strides recorded before the first heel strike and after the last
_PLANTED = dict.fromkeys(("fault", "side", "muscle", "channel"), pl.String)
_SPAN = dict.fromkeys(("start", "end", "size"), pl.Float64)
Drive = Mapping[tuple[str, str], float]
Choice = str | Mapping[str, str] | None


@dataclass(frozen=True)
class Cohort:
    """The frames of a simulated cohort. ``events``, ``weights``, ``faults`` and ``merging`` are its truth."""

    emg: pl.DataFrame
    events: pl.DataFrame
    subjects: pl.DataFrame
    weights: pl.DataFrame
    channels: pl.DataFrame
    faults: pl.DataFrame = field(default_factory=pl.DataFrame)


def _drive_table(beta: Drive | Frame, muscles: list[str]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]]
    if isinstance(beta, Mapping):
        rows = [{"pair": "-".join(pair), "strength": strength} for pair, strength in beta.items()]
    else:
        rows = [] if beta is None else as_frame(beta, "pair", "strength", what="beta frame").to_dicts()
    for row in rows:
        check_number("strength", row["strength"], 0, 1, closed=True)
        for muscle in row["pair"].split("-"):
            check_choice("beta", muscle, muscles)
    return rows


def _mechanics(
    person: Walker, strikes: np.ndarray, rng: np.random.Generator, end: float, style: tuple[gaits.Gait, str] | None
) -> list[dict[str, Any]]:
    """The right leg's vertical force at 1000 Hz, and its angles and the markers at 200 Hz."""
    fast, slow = (np.arange(int(end * rate)) / rate for rate in (1000, 200))
    phase, slow_phase = (np.interp(t, strikes, np.arange(len(strikes))) for t in (fast, slow))
    force = walker.vertical_force(phase, 700) + rng.normal(0, 3, len(fast))
    series = [("force_z", fast, force, "N")]
    wobble = np.interp(slow_phase, np.arange(len(strikes)), rng.normal(0, 0.3, len(strikes)))
    series += [(name, slow, v, "deg") for name, v in walker.joint_angles(slow_phase, person.posture + wobble).items()]
    if style is not None:
        series += [(name, slow, values, "m") for name, values in gaits.markers(rng, slow, slow_phase, *style).items()]
    else:
        width = 0.1 + 0.015 * rng.normal()
        for side, shift, sign in (("R", 0, -1), ("L", 0.5, 1)):
            foot = walker.foot_markers(slow_phase + shift, _BELT * np.diff(strikes).mean(), sign * width / 2)
            series += [(side + name, slow, values, "m") for name, values in foot.items()]
    return [{"channel": name, "time": t, "value": v, "unit": unit} for name, t, v, unit in series]


def _for_each(name: str, given: Choice, levels: Sequence[str], choices: Sequence[str]) -> dict[str, str]:
    """One choice for all levels, or for each level that is named."""
    chosen = dict(given) if isinstance(given, Mapping) else {} if given is None else dict.fromkeys(levels, given)
    for level, choice in chosen.items():
        check_choice(name, level, levels)
        check_choice(name, choice, choices)
    return chosen


@verb
def simulate_cohort(
    groups: int | Mapping[str, int] = 6,
    *,
    merging: Mapping[str, float] | None = None,
    extra: Mapping[str, Sequence[str]] | None = None,
    conditions: Mapping[str, Sequence[str]] | None = None,
    beta: Drive | Frame = None,
    muscles: Sequence[str] | None = None,
    n_strides: int | tuple[int, int] = 32,
    rate: float = 1000,
    tonic: float = 0.03,
    noise: float = 0.1,
    mechanics: bool = False,
    label_groups: bool = False,
    seed: int = 0,
    gait: Choice = None,
    route: Choice = None,
    both_legs: bool = False,
    faults: str | Sequence[str] | Mapping[str, float] | None = None,
) -> Cohort:
    """Simulate raw EMG of walking, from four known synergies.

    Each muscle is band-limited Gaussian noise, multiplied by its share of four bursts per stride: the usual model of
    an interference pattern. Weights, timing, gain and pace vary between people, and the bursts and the stride time
    between strides. ``gait``, ``route``, ``faults`` and a range of ``n_strides`` make it as unkind as a clinic.

    Args:
        groups: The number of people, or ``{group: size}``.
        merging: For each group, how far (0 to 1) the four activations are blended into one. More merging means
            simpler control and a higher VAF₁. By default the groups get 0.12, 0.20, 0.28 and so on.
        extra: For a group, the muscles of a fifth synergy in mid-stance that only this group has.
        conditions: Within-subject factors, such as ``{"session": ["before", "after"]}``.
        beta: A common 15 to 35 Hz drive for pairs of muscles, as ``{("GL", "SO"): 0.3}``. The strength is the SD of
            the modulation that both share. A frame with ``pair`` ("GL-SO"), ``strength`` and any of ``subject``,
            ``group`` and the conditions sets it for each cell of a design.
        muscles: Any of ME, MA, RF, VM, VL, ST, BF, TA, PL, GM, SO (the default eleven), GL, FL and AL.
        n_strides: Complete strides in each recording, or the fewest and the most, as ``(1, 3)``.
        rate: The sampling rate of the EMG, in Hz.
        tonic: The steady share of the activity. At 1 there are no bursts.
        noise: The SD of each muscle's own slow fluctuation, on a log scale, which no synergy explains. At 0.35 the true
            synergies account for about 95% of a 4 Hz envelope, as in real walking.
        mechanics: Also fill ``channels``: vertical force, hip and knee angles, and foot markers on a 1.2 m/s belt.
        label_groups: Give ``emg`` a ``group`` column, which saves joining ``subjects`` to a large frame.
        seed: The same seed gives the same cohort.
        gait: "healthy", "toe_walking", "crouch" or "dragged_foot" (the right one), or ``{group: gait}``. It sets the
            pace and fills ``channels``, with markers of the heels, toes, ankles and pelvis. The synergies, force and
            angles keep their healthy shapes.
        route: "treadmill", "straight" or "turn", or ``{level of a condition: route}``. It fills ``channels`` too.
        both_legs: Record the left leg as well, and give ``emg`` and ``events`` a ``side``.
        faults: What to plant in every recording, or ``{fault: share of the recordings}``. One lead is "unplugged",
            "falls_off" part of the way through, is a "loose_lead" that is jolted in a sixth of the strides, or rides
            on a "drift". "unplugged_leg" takes all leads of one leg, the same in all of a person's trials. "padding"
            zeroes one end of all leads. "stride_gains" multiplies each muscle's strides by heavy-tailed gains.
            "marker_gaps" hides a marker of each foot briefly, and a heel for long.

    Returns:
        An object with the frames ``emg``, ``events``, ``subjects``, ``weights``, ``channels`` and ``faults``. The
        true ``weights`` are in the units of the EMG. ``faults`` has a row for each ``fault`` that was planted, with
        its ``side``, its ``muscle`` or ``channel``, its ``start`` and ``end`` in seconds and, for a gain, a jolt or a
        drift, its ``size`` relative to the clean signal.

    Example:
        >>> sim = te.simulate_cohort({"young": 2, "old": 1}, n_strides=3, faults="unplugged")
        >>> _ = te.show(sim.subjects)
        subject  group  merging
        S01      young    0.086
        S02      young    0.109
        S03      old      0.213
        >>> _ = te.show(sim.faults.select("subject", "muscle", "fault"))
        subject  muscle  fault
        S01      GM      unplugged
        S02      BF      unplugged
        S03      BF      unplugged
    """
    sizes = dict(groups) if isinstance(groups, Mapping) else {"all": groups}
    names = list(walker.WEIGHTS)[:11] if muscles is None else list(dict.fromkeys(muscles))
    blend = {group: min(0.12 + 0.08 * i, 1) for i, group in enumerate(sizes)} | dict(merging or {})
    for group in blend:
        check_choice("merging", group, sizes)
        check_number("merging", blend[group], 0, 1, closed=True)
        check_count("groups", sizes[group])
    fifth = {group: list(members) for group, members in (extra or {}).items()}
    for group in fifth:
        check_choice("extra", group, sizes)
    for muscle in itertools.chain(names, *fifth.values()):
        check_choice("muscles", muscle, walker.WEIGHTS)
    if not names or not sizes:
        raise TidyEMGError("A cohort needs at least one group and one muscle.")
    fewest, most = n_strides if isinstance(n_strides, tuple | list) and len(n_strides) == 2 else (n_strides, n_strides)
    check_count("n_strides", fewest)
    check_count("n_strides", most, fewest)
    check_count("seed", seed, 0)
    check_number("rate", rate, 200, closed=True)
    check_number("noise", noise, 0, 2, closed=True)
    check_number("tonic", tonic, 0, 1, closed=True)
    drives, factors = _drive_table(beta, names), dict(conditions or {})
    if stray := [c for row in drives for c in row if c not in ("pair", "strength", "subject", "group", *factors)]:
        raise TidyEMGError(f"`beta` has a column `{stray[0]}` that is not among the conditions. Add it or drop it.")
    styles, shares = _for_each("gait", gait, list(sizes), list(gaits.GAITS)), fault_shares(faults)
    levels = [level for found in factors.values() for level in found]
    routes = _for_each("route", route, levels or [""], gaits.ROUTES)
    if both_legs and "side" in factors:
        raise TidyEMGError("both_legs=True makes the `side` column. Leave `side` out of the conditions.")
    labels = [group for group, size in sizes.items() for _ in range(size)]
    ids = [f"S{i + 1:0{max(2, len(str(len(labels))))}}" for i in range(len(labels))]
    people = [
        Walker.draw(np.random.default_rng([seed, i]), names, blend[g], fifth.get(g, [])) for i, g in enumerate(labels)
    ]
    cells = [dict(zip(factors, cell)) for cell in itertools.product(*factors.values())]
    trials = list(itertools.product(range(len(ids)), range(len(cells))))

    def leg(i: int, keys: dict[str, str], rng: np.random.Generator, end: float, phase: np.ndarray) -> list[Series]:
        person, time = people[i], np.arange(len(phase)) / rate
        level = person.weights.T @ person.activations(rng, phase, tonic)
        knots = np.arange(0, end + 0.2, 0.125)
        level *= [np.interp(time, knots, rng.lognormal(0, noise, len(knots))) for _ in names]
        for row in drives:
            if all((keys | {"group": labels[i]}).get(name, value) == value for name, value in row.items()):
                drive = 1 + row["strength"] * band_noise(rng, len(time), rate, walker.BETA)
                level[[names.index(muscle) for muscle in row["pair"].split("-")]] *= drive
        return [
            {"muscle": name, "time": time, "value": gain * row * band_noise(rng, len(time), rate, walker.CARRIER, True)}
            | {"unit": "mV"}
            | ({"group": labels[i]} if label_groups else {})
            for name, gain, row in zip(names, person.gains, level)
        ]

    def record(t: int) -> list[list[Series]]:
        i, c = trials[t]
        keys, rng = {"subject": ids[i]} | cells[c], np.random.default_rng([seed, i, c + 1])
        style = gaits.GAITS[styles.get(labels[i], "healthy")]
        way = next((routes[level] for level in (*cells[c].values(), "") if level in routes), "treadmill")
        n, pace = fewest if fewest == most else rng.integers(fewest, most + 1), people[i].stride_time * style.slowness
        strikes = np.cumsum(np.r_[0, pace * rng.lognormal(0, 0.02, n + 2)]) - (1 - _MARGIN) * pace
        end = strikes[-2] + _MARGIN * pace
        time, count = np.arange(int(end * rate)) / rate, np.arange(len(strikes))
        trial, events = Recording([], [], {}, rate), []
        for side, shift in {"right": 0, "left": 0.5}.items() if both_legs else [(None, 0)]:
            own, label = np.interp(count[1:-1] - shift, count, strikes), {"side": side} if side else {}
            offs = own[:-1] + np.diff(own) * walker.STANCE
            trial.strikes[side] = own
            trial.emg += [label | lead for lead in leg(i, keys, rng, end, np.interp(time, strikes, count) + shift)]
            events += [label | {"event": "heel_strike", "time": own}, label | {"event": "toe_off", "time": offs}]
        if mechanics or styles or routes or "marker_gaps" in shares:
            trial.channels = _mechanics(people[i], strikes, rng, end, (style, way) if styles or routes else None)
        plant(trial, shares, [seed, i], c + 1)
        return [[keys | part | keys for part in parts] for parts in (trial.emg, events, trial.channels, trial.planted)]

    *series, planted = ([part for trial in kind for part in trial] for kind in zip(*map_threads(record, len(trials))))
    emg, events, channels = map(_long, series)
    found = pl.DataFrame(planted, dict(events.select("subject", *factors).schema) | _PLANTED | _SPAN)
    truth = [person.weights * person.gains for person in people]
    weights = [
        {"subject": name, "synergy": k + 1, "muscle": muscle, "weight": value}
        for name, w in zip(ids, truth)
        for k, row in enumerate(w / np.linalg.norm(w, axis=1, keepdims=True))
        for muscle, value in zip(names, row)
    ]
    subjects = pl.DataFrame({"subject": ids, "group": labels, "merging": [person.merging for person in people]})
    if "side" not in emg.columns:
        found = found.drop("side")
    return Cohort(emg, events.sort("subject", *factors, "time"), subjects, pl.DataFrame(weights), channels, found)


def _long(parts: list[dict[str, Any]]) -> pl.DataFrame:
    """Stack series that are dicts of arrays and of the labels that go with them."""
    if not parts:
        return pl.DataFrame()
    arrays = [name for name, value in parts[0].items() if isinstance(value, np.ndarray)]
    keys = pl.DataFrame([{name: value for name, value in part.items() if name not in arrays} for part in parts])
    long = stack(keys, [{name: part[name] for name in arrays} for part in parts])
    return pl.DataFrame([long[name] for name in parts[0]])


@public
def simulated_cycles(groups: int | Mapping[str, int] = 6, *, n_strides: int = 10, seed: int = 0) -> pl.DataFrame:
    """Peak-scaled envelope cycles of a :func:`~tidyemg.simulate_cohort`, to try the synergy verbs on.

    They have a ``group`` column if ``groups`` names any.

    Args:
        groups: The number of people, or ``{group: size}``.
        n_strides: The number of strides in each recording.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        Cycles of eleven muscles, at 101 points.

    Example:
        >>> result = te.datasets.simulated_cycles({"young": 1, "old": 1})
        >>> _ = te.show(result, rows=3)
        subject  group  muscle  stride   time  percent  value
        S01      young  BF           1  0.735        0  0.549
        S01      young  BF           1  0.745        1  0.483
        S01      young  BF           1  0.756        2  0.419
        … and 22217 more rows.
    """
    sim = simulate_cohort(groups, n_strides=n_strides, label_groups=isinstance(groups, Mapping), seed=seed)
    return normalize_amplitude(normalize_time(envelope(sim.emg), make_strides(sim.events)))
