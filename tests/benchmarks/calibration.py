"""Simulate the whole calibration table, and write it into the manual.

``python tests/benchmarks/calibration.py [word ...]`` simulates only the checks whose names have one of the words, and
writes their rows. The other rows stay as they are.
"""

import os
import re
import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from timing import row

sys.path.append(str(Path(__file__).parents[1]))
PAGE = Path(__file__).parents[2] / "vignettes" / "calibration.md"
#: What the checks of each module in tests/promises are of.
FAMILIES = {
    "classical": "classical tests, correlation and reliability",
    "evidence": "Welch's tests, equivalence, agreement and paired counts",
    "models": "models, their means and contrasts",
    "cycles": "whole-cycle tests, coherence, synergies and the index",
    "mixed_cycles": "mixed models of curves, and bands",
    "clinic": "corridors, intervals on weights and coherence maps",
    "coherence": "coherence between people, and with bursts removed",
}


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


def one_comparison(name):
    sys.path.append(str(Path(__file__).parents[1]))
    from promises import COMPARISONS, compare

    one = next(one for one in COMPARISONS if one.name == name)
    ours, theirs = compare(one, one.sets, seed=int(os.environ.get("SEED", 1)))
    return f"| {name} (`{one.verb}`) | {one.figure} | {ours:.3g} | {theirs:.3g} | {one.alternative} |"


def sharpness():
    """The lines of the table of power and width."""
    from promises import COMPARISONS

    lines = Parallel(n_jobs=-1)(delayed(one_comparison)(one.name) for one in COMPARISONS)
    return ["| case | figure | tidyemg | alternative | the alternative is |", "|---|---|---|---|---|", *lines]


def write_table(heading, lines):
    """Replace the first table under a heading of the manual's page."""
    before, after = PAGE.read_text(encoding="utf-8").split(f"## {heading}\n")
    after = re.sub(r"(^\|.*\n)+", lambda _: "\n".join(lines) + "\n", after, count=1, flags=re.MULTILINE)
    PAGE.write_text(f"{before}## {heading}\n{after}", encoding="utf-8")


def rows_on_page(heading):
    """The first table under a heading: its two lines of heading, and its rows under the name of each check."""
    lines = re.search(r"(^\|.*\n)+", PAGE.read_text("utf-8").split(f"## {heading}\n")[1], re.MULTILINE)[0].splitlines()
    return lines[:2], by_name(lines[2:])


def by_name(lines):
    found, name = {}, None
    for line in lines:
        name = line.split(" | ")[0][2:].strip().rpartition(" (`")[0] or name
        found.setdefault(name, []).append(line)
    return found


def verdict():
    """The lines of the summary, from the rows on the page."""
    from promises import CHECKS

    rows, lines = rows_on_page("The table")[1], []
    for family in dict.fromkeys(check.run.__module__ for check in CHECKS if check.name in rows):
        names = [check.name for check in CHECKS if check.run.__module__ == family and check.name in rows]
        measures = [own for name in names for line in rows[name] for own in line.split(" | ")[-1][:-2].split("; ")]
        errors, silent = np.array(
            [re.search(r"([\d.]+)(?: \(([\d.]+)\))?\**$", own).groups("nan") for own in measures], float
        ).T
        silent, off = np.where(np.isnan(silent), errors, silent), sum(own.startswith("**") for own in measures)
        numbers = f"{len(measures)} | {np.median(errors):.1f} | {errors.max():.1f} | {silent.max():.1f} | {off}"
        lines.append(f"| {FAMILIES[family.rpartition('.')[2]]} | {numbers} |")
    heading = "| methods | rates | median (%) | worst (%) | worst with no warning (%) | rates that break the promise |"
    return [heading, "|---|---|---|---|---|---|", *lines]


def update(words):
    """Simulate the checks and comparisons that have one of these words in their names, and keep the others' rows."""
    from promises import CHECKS, COMPARISONS

    heading, rows = rows_on_page("The table")
    rows |= by_name(table(words, float(os.environ.get("SHARE", 1)))[0][2:])
    write_table("The table", heading + [line for check in CHECKS for line in rows.get(check.name, [])])
    heading, rows = rows_on_page("Power and width")
    rows |= by_name(one_comparison(one.name) for one in COMPARISONS if any(word in one.name for word in words))
    write_table("Power and width", heading + [line for one in COMPARISONS for line in rows.get(one.name, [])])
    write_table("The verdict", verdict())


def run():
    lines, off, n = table()
    if os.environ.get("TIDYEMG_REAL_DATA"):
        write_table("Power and width", sharpness())
        write_table("The table", lines)
        write_table("The verdict", verdict())
    yield row("calibration: measures that are off with no warning", off, "0", not off, f"of {n}")


if __name__ == "__main__":
    update(sys.argv[1:] or [""])
