"""Simulate the whole calibration table, and write it into the manual.

``python tests/benchmarks/calibration.py [word ...]`` prints only the checks whose names have one of the words.
"""

import os
import sys
from pathlib import Path

from joblib import Parallel, delayed
from timing import row

sys.path.append(str(Path(__file__).parents[1]))
PAGE, MARK = Path(__file__).parents[2] / "vignettes" / "calibration.md", "## The table\n"


def one_cell(name, place, share):
    sys.path.append(str(Path(__file__).parents[1]))
    from promises import CHECKS, simulate

    check = next(check for check in CHECKS if check.name == name)
    return simulate(check, check.tried()[place], round(share * check.sets), seed=int(os.environ.get("SEED", 1)))


def table(words=(), share=1.0):
    """The table's lines, and the count of measures with more silent errors than simulation error allows."""
    from promises import CHECKS, most

    chosen = [check for check in CHECKS if not words or any(word in check.name for word in words)]
    cells = [(check, place, world) for check in chosen for place, world in enumerate(check.tried())]
    found = Parallel(n_jobs=-1)(delayed(one_cell)(check.name, place, share) for check, place, _ in cells)
    lines, off = (
        ["| check | data | sets | warn (%) | errors (%), and those without a warning |", "|---|---|---|---|---|"],
        0,
    )
    for (check, place, world), measures in zip(cells, found):
        texts = []
        for measure, own in measures.items():
            text = f"{measure} {100 * own['errors']:.1f}"
            text += f" ({100 * own['silent']:.1f})" if own["silent"] != own["errors"] else ""
            texts.append(f"**{text}**" if own["silent"] > most(own["sets"]) else text)
            off += own["silent"] > most(own["sets"])
        name = f"{check.name} (`{'`, `'.join(check.verbs)}`)" if place == 0 else ""
        lines.append(f"| {name} | {world} | {own['sets']} | {100 * own['warned']:.0f} | {'; '.join(texts)} |")
    return lines, off, sum(map(len, found))


def power(sizes, sets=600):
    """How often the default and spm1d, assuming equal variances as they are here, find a bump in one group."""
    import numpy as np
    from spm1d import stats
    from worlds import World

    import tidyemg as te

    world, rng, found = World(sizes), np.random.default_rng(0), []
    for _ in range(sets):
        y = world.curves(rng)
        y[world.groups == 0] += 4.3 / np.sqrt(sizes[0]) * np.exp(-0.5 * ((np.arange(101) - 40) / 8) ** 2)
        theirs = stats.anova1(y[:, 0], world.groups, equal_var=True).inference(0.05).h0reject
        found.append((te.spm_test(world.cycles(y), "value ~ g")["n_clusters"][0] > 0, theirs))
    return 100 * np.mean(found, axis=0)


def run():
    for sizes in ((6, 6), (12, 12), (15, 15, 15)):
        ours, theirs = power(sizes)
        what = f"SPM power, groups of {', '.join(map(str, sizes))}: ours less spm1d's (points)"
        yield row(what, ours - theirs, "> -5", ours - theirs > -5, f"{ours:.0f}% against {theirs:.0f}%")
    lines, off, n = table()
    if os.environ.get("TIDYEMG_REAL_DATA"):
        text = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
        PAGE.write_text(f"{text}{MARK}\n" + "\n".join(lines) + "\n", encoding="utf-8")
    yield row("calibration: measures that are off with no warning", off, "0", not off, f"of {n}")


if __name__ == "__main__":
    print("\n".join(table(sys.argv[1:], float(os.environ.get("SHARE", 1)))[0]))
