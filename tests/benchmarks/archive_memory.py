"""The peak memory of map_files() on 2,000 simulated trials against 200, workers included."""

import os
import tempfile
from pathlib import Path

from timing import fresh, row

import tidyemg as te


def measure(folder, pattern):
    from pipeline_speed import peak_memory

    def score(path):
        strides = te.make_strides(te.read_events(path.parents[1] / "events.parquet"))
        return (
            te.read_emg(path)
            .pipe(te.envelope)
            .pipe(te.normalize_time, strides)
            .pipe(te.normalize_amplitude)
            .pipe(te.fit_synergies)
            .pipe(te.glance)
        )

    print(
        peak_memory(
            lambda: te.map_files(Path(folder, "emg", pattern), score, results=Path(folder, f"results{len(pattern)}"))
        )
    )


def run():
    sim = te.simulate_cohort(1, n_strides=20)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "emg").mkdir()
        sim.events.write_parquet(Path(folder, "events.parquet"))
        sim.emg.write_parquet(Path(folder, "trial.parquet"))
        for i in range(2000):  # links to one recording, which each get read and fitted
            os.link(Path(folder, "trial.parquet"), Path(folder, "emg", f"{i:04}.parquet"))
        few, many = (
            float(fresh(f"import archive_memory as a; a.measure({folder!r}, {p!r})"))
            for p in ("{trial}0.parquet", "{trial}.parquet")
        )
    yield row("2,000 trials: peak memory over 200's", many / few, "≤ 1.2", many / few <= 1.2, f"{many / 1e6:.0f} MB")
