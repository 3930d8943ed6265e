"""A simulated cohort: raw EMG from known synergies, with events, forces, markers and angles."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..frames.checks import Frame, as_frame, check_choice, check_count, check_number
from ..frames.errors import TidyEMGError
from ..frames.runs import stack
from ..frames.threads import map_threads
from ..gait.cutting import normalize_time
from ..gait.strides import make_strides
from ..signal.amplitude import normalize_amplitude
from ..signal.filters import envelope
from . import walker
from .walker import Walker, band_noise

_BELT = 1.2  # m/s
_MARGIN = 0.7  # strides recorded before the first heel strike and after the last
Drive = Mapping[tuple[str, str], float]


@dataclass(frozen=True)
class Cohort:
    """The frames of a simulated cohort. ``weights`` and the ``merging`` in ``subjects`` are its truth."""

    emg: pl.DataFrame
    events: pl.DataFrame
    subjects: pl.DataFrame
    weights: pl.DataFrame
    channels: pl.DataFrame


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


def _mechanics(person: Walker, strikes: np.ndarray, rng: np.random.Generator, end: float) -> list[dict[str, Any]]:
    """The right leg's vertical force at 1000 Hz, and its angles and both feet's markers at 200 Hz."""
    fast, slow = (np.arange(int(end * rate)) / rate for rate in (1000, 200))
    phase, slow_phase = (np.interp(t, strikes, np.arange(len(strikes))) for t in (fast, slow))
    force = walker.vertical_force(phase, 700) + rng.normal(0, 3, len(fast))
    series = [("force_z", fast, force, "N")]
    wobble = np.interp(slow_phase, np.arange(len(strikes)), rng.normal(0, 0.3, len(strikes)))
    series += [(name, slow, v, "deg") for name, v in walker.joint_angles(slow_phase, person.posture + wobble).items()]
    width = 0.1 + 0.015 * rng.normal()
    for side, shift, sign in (("R", 0, -1), ("L", 0.5, 1)):
        foot = walker.foot_markers(slow_phase + shift, _BELT * np.diff(strikes).mean(), sign * width / 2)
        series += [(side + name, slow, values, "m") for name, values in foot.items()]
    return [{"channel": name, "time": t, "value": v, "unit": unit} for name, t, v, unit in series]


def simulate_cohort(
    groups: int | Mapping[str, int] = 6,
    *,
    merging: Mapping[str, float] | None = None,
    extra: Mapping[str, Sequence[str]] | None = None,
    conditions: Mapping[str, Sequence[str]] | None = None,
    beta: Drive | Frame = None,
    muscles: Sequence[str] | None = None,
    n_strides: int = 32,
    rate: float = 1000,
    tonic: float = 0.03,
    noise: float = 0.1,
    mechanics: bool = False,
    label_groups: bool = False,
    seed: int = 0,
) -> Cohort:
    """Simulate raw EMG of walking, from four known synergies.

    Each muscle is band-limited Gaussian noise, multiplied by its share of four bursts per stride: the usual model of
    an interference pattern. Weights, timing, gain and pace vary between people, and the bursts and the stride time
    between strides.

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
        n_strides: Complete strides in each recording.
        rate: The sampling rate of the EMG, in Hz.
        tonic: The steady share of the activity. At 1 there are no bursts.
        noise: The SD of each muscle's own slow fluctuation, on a log scale, which no synergy explains. At 0.35 the true
            synergies account for about 95% of a 4 Hz envelope, as in real walking.
        mechanics: Also fill ``channels``: vertical force, hip and knee angles, and foot markers on a 1.2 m/s belt.
        label_groups: Give ``emg`` a ``group`` column, which saves joining ``subjects`` to a large frame.
        seed: The same seed gives the same cohort.

    Returns:
        An object with the frames ``emg``, ``events``, ``subjects``, ``weights`` and ``channels``. The true
        ``weights`` are in the units of the EMG.

    Example:
        >>> sim = te.simulate_cohort({"young": 2, "old": 1}, n_strides=3)
        >>> sim.subjects.select("subject", "group").rows()
        [('S01', 'young'), ('S02', 'young'), ('S03', 'old')]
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
    check_count("n_strides", n_strides)
    check_count("seed", seed, 0)
    check_number("rate", rate, 200, closed=True)
    check_number("noise", noise, 0, 2, closed=True)
    check_number("tonic", tonic, 0, 1, closed=True)
    drives, factors = _drive_table(beta, names), dict(conditions or {})
    if stray := [c for row in drives for c in row if c not in ("pair", "strength", "subject", "group", *factors)]:
        raise TidyEMGError(f"`beta` has a column `{stray[0]}` that is not among the conditions. Add it or drop it.")
    labels = [group for group, size in sizes.items() for _ in range(size)]
    ids = [f"S{i + 1:0{max(2, len(str(len(labels))))}}" for i in range(len(labels))]
    people = [
        Walker.draw(np.random.default_rng([seed, i]), names, blend[g], fifth.get(g, [])) for i, g in enumerate(labels)
    ]
    cells = [dict(zip(factors, cell)) for cell in itertools.product(*factors.values())]
    trials = list(itertools.product(range(len(ids)), range(len(cells))))

    def record(t: int) -> list[list[dict[str, Any]]]:
        i, c = trials[t]
        person, keys, rng = people[i], {"subject": ids[i]} | cells[c], np.random.default_rng([seed, i, c + 1])
        strikes = np.cumsum(np.r_[0, person.stride_time * rng.lognormal(0, 0.02, n_strides + 2)])
        strikes -= (1 - _MARGIN) * person.stride_time
        end = strikes[-2] + _MARGIN * person.stride_time
        time = np.arange(int(end * rate)) / rate
        level = person.weights.T @ person.activations(rng, np.interp(time, strikes, np.arange(len(strikes))), tonic)
        knots = np.arange(0, end + 0.2, 0.125)
        level *= [np.interp(time, knots, rng.lognormal(0, noise, len(knots))) for _ in names]
        for row in drives:
            if all((keys | {"group": labels[i]}).get(name, value) == value for name, value in row.items()):
                drive = 1 + row["strength"] * band_noise(rng, len(time), rate, walker.BETA)
                level[[names.index(muscle) for muscle in row["pair"].split("-")]] *= drive
        emg = [
            {"muscle": name, "time": time, "value": gain * row * band_noise(rng, len(time), rate, walker.CARRIER, True)}
            | {"unit": "mV"}
            | ({"group": labels[i]} if label_groups else {})
            for name, gain, row in zip(names, person.gains, level)
        ]
        offs = strikes[1:-2] + np.diff(strikes[1:-1]) * walker.STANCE
        events = [{"event": "heel_strike", "time": strikes[1:-1]}, {"event": "toe_off", "time": offs}]
        channels = _mechanics(person, strikes, rng, end) if mechanics else []
        return [[keys | part for part in parts] for parts in (emg, events, channels)]

    emg, events, channels = (
        _long([p for trial in kind for p in trial]) for kind in zip(*map_threads(record, len(trials)))
    )
    truth = [person.weights * person.gains for person in people]
    weights = [
        {"subject": name, "synergy": k + 1, "muscle": muscle, "weight": value}
        for name, w in zip(ids, truth)
        for k, row in enumerate(w / np.linalg.norm(w, axis=1, keepdims=True))
        for muscle, value in zip(names, row)
    ]
    subjects = pl.DataFrame({"subject": ids, "group": labels, "merging": [person.merging for person in people]})
    return Cohort(emg, events.sort("subject", *factors, "time"), subjects, pl.DataFrame(weights), channels)


def _long(parts: list[dict[str, Any]]) -> pl.DataFrame:
    """Stack series that are dicts of arrays and of the labels that go with them."""
    if not parts:
        return pl.DataFrame()
    arrays = [name for name, value in parts[0].items() if isinstance(value, np.ndarray)]
    keys = pl.DataFrame([{name: value for name, value in part.items() if name not in arrays} for part in parts])
    long = stack(keys, [{name: part[name] for name in arrays} for part in parts])
    return pl.DataFrame([long[name] for name in parts[0]])


def simulated_cycles(groups: int | Mapping[str, int] = 6, *, n_strides: int = 10, seed: int = 0) -> pl.DataFrame:
    """Peak-scaled envelope cycles of a :func:`~tidyemg.simulate_cohort`, to try the synergy verbs on.

    They have a ``group`` column if ``groups`` names any.

    Example:
        >>> te.datasets.simulated_cycles({"young": 1, "old": 1}).columns
        ['subject', 'group', 'muscle', 'stride', 'time', 'percent', 'value']
    """
    sim = simulate_cohort(groups, n_strides=n_strides, label_groups=isinstance(groups, Mapping), seed=seed)
    return normalize_amplitude(normalize_time(envelope(sim.emg), make_strides(sim.events)))
