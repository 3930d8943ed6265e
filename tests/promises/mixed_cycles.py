"""Checks of mixed models on whole curves, and of the bands of effect curves."""

import numpy as np
from worlds import World

import tidyemg as te

from .checks import check

FORMULA = "value ~ g * time + speed + (1 | subject)"
PERCENT = np.linspace(0, 100, 101)
BUMP = np.exp(-0.5 * ((PERCENT - 40) / 8) ** 2)


def trial(rng, world, dropouts=True, slopes=True, strides=1, effect=0.0):
    """Three visits, at which people walk at speeds of their own. ``effect`` is group a's gain at the last visit.

    With ``dropouts``, a third of the people miss the last visit, and a sixth the last two. With ``slopes``, people
    differ in their change over the visits and with speed. With several ``strides``, about a third are lost.
    """
    own = world.curves(rng, 6 + 3 * strides * (strides > 1))
    person, visit, stride = np.indices((world.n, 3, strides)).reshape(3, -1)
    speed = rng.standard_normal((world.n, 3))[person, visit] + 0.3 * (strides > 1) * rng.standard_normal(len(person))
    y = own[person, 0] + 0.7 * own[person, 1 + visit] + effect * np.outer((world.groups[person] == 0) & (visit == 2), 1)
    if slopes:
        centred = own[:, 4:6] - (np.exp(0.125) if world.law == "skewed" else 0)
        y += 0.5 * visit[:, None] * centred[person, 0] + 0.4 * speed[:, None] * centred[person, 1]
    if strides > 1:
        y += own[person, 6 + visit * strides + stride]
    last = np.select([person % 6 == 0, person % 6 == 3], [0, 1], 2) if dropouts else 2
    kept = np.flatnonzero((visit <= last) & ((stride == 0) | (rng.random(len(person)) < 0.6)))
    rows = world.table()[person].with_columns(time=np.array(list("pqr"))[visit], stride=stride, speed=speed)
    return rows[np.repeat(kept, 101)].with_columns(percent=np.tile(PERCENT, len(kept)), value=y[kept].ravel())


def tested(rng, d, formula=FORMULA, **options):
    return te.spm_test(d, formula, draws=199, seed=int(rng.integers(2**31)), **options)


def each_term(**design):
    def run(rng, world):
        found = tested(rng, trial(rng, world, **design))
        return {f"p of {term}": p <= 0.05 for term, p in found.select("term", "p_value").rows()}

    return run


EQUAL, UNEQUAL = World((12, 12)), World((8, 20), (2.5, 1))
for title, worlds, run in (
    ("complete", [EQUAL], each_term(dropouts=False, slopes=False)),
    ("with dropouts", [UNEQUAL], each_term(slopes=False)),
    ("with dropouts and random slopes", [EQUAL, World((6, 6)), World((15, 15), law="skewed"), UNEQUAL], each_term()),
    ("the same, with up to five strides a visit", [EQUAL], each_term(strides=5)),
):
    check(f"SPM, mixed model, {title}", "spm_test", worlds, 2000)(run)


def misses_anywhere(test, truth):
    curves = te.effect_curves(test)
    truth = np.resize(truth, curves.height)
    return bool(((curves["conf_low"].to_numpy() > truth) | (curves["conf_high"].to_numpy() < truth)).any())


@check("bands of large effects", "effect_curves", [EQUAL, UNEQUAL])
def bands(rng, world):
    truth = 2 + 3 * BUMP
    d = trial(rng, world, effect=truth)
    last = d.filter(time="r")
    return {
        "mixed model": misses_anywhere(tested(rng, d, compare="g", at="time")[2], truth),
        "its slope": misses_anywhere(tested(rng, d).filter(term="speed"), 0),
        "two groups": misses_anywhere(tested(rng, last, "value ~ g"), truth),
    }
