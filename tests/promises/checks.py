"""What a check is, how it is simulated, and the worlds that several share."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from worlds import World, has_real

import tidyemg as te
from tidyemg.messages.errors import gathering

CHECKS = []


@dataclass(frozen=True)
class Check:
    name: str
    verbs: tuple[str, ...]
    worlds: tuple[World, ...]
    run: Callable
    sets: int

    def tried(self):
        return [world for world in self.worlds if world.law != "real" or has_real()]


def check(name, verbs, worlds, sets=1000):
    def register(run):
        CHECKS.append(Check(name, tuple(verbs.split()), tuple(worlds), run, sets))
        return run

    return register


def simulate(one, world, sets, seed=0):
    """For each measure: its share of errors, that of errors with no warning, and the share of sets that warn."""
    rng, found, warned = np.random.default_rng([seed, zlib.crc32(f"{one.name} {world}".encode())]), {}, []
    for _ in range(sets):
        with gathering() as said:
            try:
                errors = one.run(rng, world)
            except te.TidyEMGError:  # a refusal makes no promise
                continue
        warned.append(bool(said))
        for measure, error in errors.items():
            found.setdefault(measure, []).append(float(error))
    silent = {measure: np.multiply(errors, ~np.array(warned)) for measure, errors in found.items()}
    return {
        measure: {
            "errors": np.mean(errors),
            "silent": silent[measure].mean(),
            "warned": np.mean(warned),
            "sets": len(warned),
        }
        for measure, errors in found.items()
    }


def most(sets):
    """The share of errors that three standard errors of a simulation allow."""
    return 0.05 + 3 * np.sqrt(0.05 * 0.95 / sets)


def rejects(result, column="p_value", row=0):
    return result[column][row] is not None and result[column][row] <= 0.05


def any_rejects(result):
    return bool((result["p_adjusted"] <= 0.05).any())


def misses(result, truth, stem="conf", row=0):
    """A null interval promises nothing."""
    low, high = result[f"{stem}_low"][row], result[f"{stem}_high"][row]
    return low is not None and high is not None and not low - 1e-9 <= truth <= high + 1e-9


def laws(*sizes):
    return [World(sizes, law=law) for law in ("skewed", "ties", "real")]


ONE = [World((5,)), World((20,)), World((40,), law="skewed"), *laws(12)]
ALIKE = [World((4, 4)), World((15, 15)), World((7, 20)), *laws(7, 20)]
TWO = [*ALIKE, World((7, 20), (2, 1)), World((7, 20), (3, 1)), World((7, 20), (1, 3))]
THREE = [World((4, 4, 4)), World((18, 13, 5)), World((18, 13, 5), (1, 1, 2)), World((10, 10, 10), (1, 1, 3))]
THREE += laws(18, 13, 5)
SAMPLE = [World((8,)), World((30,)), *laws(20)]
MIXED = [World((6, 6)), World((7, 20)), World((7, 20), (2, 1)), *laws(7, 20)]
STEPS = np.array([0.3, 0.3, 0.3, 2])  # SDs of four repeated levels that are far from spherical


def groups(rng, world, shift=0.0):
    y, _ = world.values(rng)
    return world.table(y=y[:, 0] + shift * (world.groups == 0))


def repeated(rng, world, k, sds=1.0):
    y, mean = world.values(rng, k)
    return world.long((y - mean) * sds + mean + rng.standard_normal((world.n, 1)) * (world.law != "ties"))
