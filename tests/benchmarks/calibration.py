"""Simulate the whole calibration table, and write it into the manual.

``python tests/benchmarks/calibration.py [word ...]`` prints only the checks whose names have one of the words, and
``width`` prints the table of power and width.
"""

import os
import re
import sys
from pathlib import Path

from joblib import Parallel, delayed
from timing import row

sys.path.append(str(Path(__file__).parents[1]))
PAGE = Path(__file__).parents[2] / "vignettes" / "calibration.md"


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


def run():
    lines, off, n = table()
    if os.environ.get("TIDYEMG_REAL_DATA"):
        write_table("Power and width", sharpness())
        write_table("The table", lines)
    yield row("calibration: measures that are off with no warning", off, "0", not off, f"of {n}")


if __name__ == "__main__":
    words = sys.argv[1:]
    print("\n".join(sharpness() if words == ["width"] else table(words, float(os.environ.get("SHARE", 1)))[0]))
