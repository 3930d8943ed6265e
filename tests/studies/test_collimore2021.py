import polars as pl
import pytest
from helpers import cautioned

import tidyemg as te

pytestmark = cautioned


def test_all_values_agree_but_the_count_of_impaired_people():
    table = te.studies.collimore2021.reproduce()
    assert (table.height, table["agrees"].sum()) == (105, 104)
    assert table.filter(~pl.col("agrees")).select("quantity", "published", "computed").rows() == [("count", 12, 11)]


@pytest.mark.filterwarnings("ignore:.*separation")
def test_the_design_example_runs_from_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sim = te.simulate_cohort(
        {"YA": 8, "YO": 8, "OO": 8}, merging=dict.fromkeys(["YA", "YO", "OO"], 0.05), n_strides=30, rate=250
    )
    for folder in ("emg", "cycles"):
        (tmp_path / folder).mkdir()
    for (subject,), emg in sim.emg.group_by("subject"):
        emg.pivot("muscle", index="time", values="value").write_csv(f"emg/{subject}.txt", separator="\t")
        sim.events.filter(subject=subject).drop("subject").write_csv(f"cycles/{subject}.txt", separator="\t")
    sim.subjects.write_csv("subjects.csv")

    strides = te.read_events("cycles/{subject}.txt").pipe(te.make_strides).pipe(te.select_strides, last=30)
    scores = (
        te.read_emg("emg/{subject}.txt")
        .pipe(te.envelope, highpass=40, lowpass=4)
        .pipe(te.normalize_time, strides, points=101)
        .pipe(te.normalize_amplitude, "peak")
        .pipe(te.fit_synergies, n=te.threshold_rule(vaf=0.90, min_gain=0.05))
        .join(pl.read_csv("subjects.csv"), on="subject")
        .pipe(te.dmc, reference=pl.col("group") == "YA")
    )
    assert scores.pipe(te.kruskal_test, "dmc ~ group")["n"].item() == 24
    assert scores.pipe(te.fit_multinomial, "group ~ n_synergies + dmc", reference="OO").pipe(te.tidy).height == 6
    assert scores.pipe(te.plot_weights).draw().axes
