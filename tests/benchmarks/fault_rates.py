"""How many planted faults and events are found, on seeds that no threshold was chosen on."""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from timing import row

sys.path.append(str(Path(__file__).parents[1]))
from planted import EMG_FAULTS, GAITS, ROUTES, event_errors, stride_outcomes

SEED, PEOPLE = 1000, 200


def run():
    for gait in GAITS:
        errors, false = zip(*(event_errors(gait, route, PEOPLE, SEED + i) for i, route in enumerate(ROUTES)))
        errors = np.abs(np.concatenate(errors))
        share = 100 * (errors <= 0.08).mean()
        detail = f"{len(errors)} events; median error {1000 * np.median(errors):.0f} ms; {sum(false)} false"
        yield row(f"{gait}: events within 80 ms (%)", share, "≥ 99", share >= 99, detail)
    for fault, n_strides in product(EMG_FAULTS, ((1, 3), 20)):
        rows = stride_outcomes(fault, PEOPLE, n_strides, SEED)
        spoilt, clean = rows.filter("spoilt")["dropped"], rows.filter(~pl.col("touched"))["dropped"]
        length, lost = "1 to 3" if n_strides != 20 else "20", 100 * clean.mean()
        if fault == "drift":
            yield row(f"drift, {length} strides: strides lost (%)", lost, "≤ 5", lost <= 5, f"{len(clean)} strides")
        else:
            share, detail = 100 * spoilt.mean(), f"of {len(spoilt)}; {lost:.1f}% of the clean ones lost"
            yield row(f"{fault}, {length} strides: spoilt strides dropped (%)", share, "≥ 95", share >= 95, detail)
