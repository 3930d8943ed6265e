"""Checks of corridors, intervals on weights, and coherence over the cycle and between conditions."""

from functools import cache

import numpy as np
import polars as pl
from worlds import World, runners, windows_of

import tidyemg as te
from tidyemg.signal.scaling import rescaled
from tidyemg.synergy.kernel.nmf import problem

from .checks import check
from .cycles import STRIDES, beyond, trial, unrelated, walker

REFERENCES = [World((n,), law=law) for law in ("normal", "skewed", "real") for n in (9, 15, 50)]


@check("corridor", "make_corridors corridor_deviation", REFERENCES, 500)
def corridor(rng, world):
    """The share of 20 new people who leave it."""
    everyone = World((world.n + 20,), law=world.law)
    cycles = everyone.cycles(everyone.curves(rng), "muscle").drop("g")
    corridors = te.make_corridors(cycles.filter(pl.col("subject") >= 20))
    shares = te.corridor_deviation(cycles.filter(pl.col("subject") < 20), corridors)["share_outside"]
    return {"outside": (shares > 0).mean()}


def in_order_of(weights, others):
    from scipy.optimize import linear_sum_assignment

    return others[linear_sum_assignment(weights @ others.T, maximize=True)[1]]


@cache
def true_weights(source, scaling, n):
    """The mean weights of many trials, each fitted from random starts."""
    x, rng = walker(source), np.random.default_rng(0)
    trials = (x[:, rng.integers(x.shape[1], size=n)].reshape(len(x), -1) for _ in range(400))
    found = [problem(rescaled(own, scaling), seed=i).fit(4).weights for i, own in enumerate(trials)]
    whole = problem(rescaled(x.reshape(len(x), -1), scaling)).fit(4).weights
    return np.mean([in_order_of(whole, own) for own in found], axis=0)


def weight_interval(source, scaling):
    def run(rng, world):
        cycles = te.normalize_amplitude(trial(rng, source, world.n), scaling)
        found = te.synergy_interval(cycles, 4, draws=100, seed=int(rng.integers(2**31)))
        weight, low, high = (found[name].to_numpy().reshape(4, -1) for name in ("weight", "conf_low", "conf_high"))
        truth = in_order_of(weight, true_weights(source, scaling, world.n))
        gap = np.maximum(low - truth, truth - high)
        return {"large weights": (gap[truth > 0.1] > 0).mean(), "all weights": (gap > 0.005).mean()}

    return run


for source in ("walker", "heavy tails", "runner 1", "runner 2"):
    law = "real" if source.startswith("runner") else "normal"
    for scaling, sizes in (("peak", (10, 30)), ("mean", (20,))):
        worlds = [World((n,), law=law) for n in sizes]
        check(f"weights, {scaling} scaling, {source}", "synergy_interval", worlds, 200)(
            weight_interval(source, scaling)
        )


@cache
def real_strides():
    """For each runner, 0.6 s of rectified EMG after each heel strike."""
    emg, strides = runners()
    windows = (
        te.highpass(emg, 5).pipe(te.rectify).pipe(te.cut_windows, strides.filter(pl.col("end") < 29), {"w": (0, 0.6)})
    )
    return [own["value"].to_numpy().reshape(13, -1, 600) for own in windows.partition_by("subject")]


def gains(world):
    """Under a world's SDs, its groups are trials in which both muscles are so loud."""
    return np.array(world.sds or [1])[world.groups, None]


LOUDER = [World((6, 18), (1.5, 1)), World((6, 18), (3, 1))]


@check("coherence, with one louder trial", "coherence", LOUDER, 500)
def louder(rng, world):
    windows = windows_of(unrelated(rng, world) * gains(world))
    return {"nominal limit": beyond(te.coherence(windows))}


@check("coherence, shuffled, with one louder trial", "coherence", LOUDER, 500)
def louder_shuffled(rng, world):
    return {"limit": beyond(te.coherence(windows_of(unrelated(rng, world) * gains(world)), limit="shuffled"))}


@check("coherence map", "coherence_map", [*STRIDES, *LOUDER])
def whole_map(rng, world):
    """The strides of two unrelated muscles, laid end to end."""
    x = rng.standard_normal((2, world.n, 600)) * gains(world)
    if world.law == "real":
        x = np.array([own[rng.integers(13)][rng.permutation(own.shape[1])[: world.n]] for own in real_strides()])
    emg = windows_of(x.reshape(2, 1, -1)).drop("stride")
    strides = pl.DataFrame({"subject": 0, "stride": np.arange(world.n), "start": 0.6 * np.arange(world.n)})
    strides = strides.with_columns(end=pl.col("start") + 0.6)
    found = te.coherence_map(emg, strides, span=(0, 0.35), seed=int(rng.integers(2**31)))
    return {"any cell": (found["coherence"] > found["limit"]).any()}


def two_conditions(shared):
    def run(rng, world):
        whole = World((world.n,), law=world.law)
        x = np.array(unrelated(rng, whole))
        x += shared * rng.standard_normal(x.shape[1:])
        parts = np.split(x, [world.sizes[0]], axis=1)
        windows = pl.concat(windows_of(own).with_columns(condition=i) for i, own in enumerate(parts))
        coh = te.coherence(windows, limit="nominal").filter(pl.col("frequency").is_between(2, 55))
        found = te.coherence_test(coh, "condition")
        return {"p": (found["p_value"] <= 0.05).mean(), "any adjusted p": (found["p_adjusted"] <= 0.05).any()}

    return run


CONDITIONS = [World((8, 8)), World((20, 20)), World((20, 100)), World((100, 100))]
check("two coherences of 0.25", "coherence_test", CONDITIONS, 500)(two_conditions(1))
check("two coherences of 0", "coherence_test", [*CONDITIONS[1:3], World((18, 18), law="real")], 500)(two_conditions(0))


@check("partial coherence, 2 to 55 Hz", "coherence", [World((6,)), World((30,))], 500)
def partial(rng, world):
    x = rng.standard_normal((3, world.n, 350))
    x[:2] += x[2]
    windows = windows_of(x)
    return {name: beyond(te.coherence(windows, partial="c", limit=name)) for name in ("nominal", "shuffled")}


def maps_of(rng, world, people, shared=0.0):
    """Each person's map of two muscles, whose strides are laid end to end. ``shared`` is their true coherence."""
    n, frames = world.n, []
    for person in range(people):
        x = rng.standard_normal((2, n, 600)) * gains(world)
        if world.law == "real":
            x = np.array([own[rng.integers(13)][rng.permutation(own.shape[1])[:n]] for own in real_strides()])
        x = x + np.sqrt(shared**0.5 / (1 - shared**0.5)) * rng.standard_normal((n, 600))
        frames.append(windows_of(x.reshape(2, 1, -1), person).drop("stride"))
    strides = pl.DataFrame({"stride": np.arange(n), "start": 0.6 * np.arange(n), "end": 0.6 * np.arange(1, n + 1)})
    strides = strides.join(pl.DataFrame({"subject": range(people)}), how="cross")
    return te.coherence_map(
        pl.concat(frames), strides, span=(0, 0.35), frequencies=(0, 60), seed=int(rng.integers(2**31))
    )


def pooled_map(people):
    def run(rng, world):
        found = te.pool_coherence(maps_of(rng, world, people), [])
        return {"any cell": (found["coherence"] > found["limit"]).any()}

    return run


for people, sets in ((5, 500), (20, 300)):
    check(f"pooled map of {people}", "pool_coherence", [*STRIDES[1::2], *LOUDER], sets)(pooled_map(people))
