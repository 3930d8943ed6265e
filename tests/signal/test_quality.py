import json

import numpy as np
import polars as pl
import pytest
from helpers import real, signal, values, warns

import tidyemg as te

SIM = te.simulate_cohort(1, n_strides=10)
CLEAN = values(SIM.emg, muscle="TA")
N, STRIDES = np.arange(len(CLEAN)), te.make_strides(SIM.events)
INSIDE = (STRIDES["start"][4] + 0.1 < N / 1000) & (STRIDES["start"][4] + 0.2 > N / 1000)
PLANTED = {
    "flat": np.full(len(N), 0.3),
    "clipped": CLEAN.clip(-0.4 * CLEAN.max(), 0.4 * CLEAN.max()),
    "padded": CLEAN * (N > 200),
    "dropouts": np.where(INSIDE, np.nan, CLEAN),
    "hum": CLEAN + CLEAN.std() * np.sin(2 * np.pi * 60.1 * N / 1000),
    "noise only": np.random.default_rng(0).normal(size=len(N)),
}


@pytest.mark.parametrize("reason", PLANTED)
def test_each_planted_fault_is_the_only_one_found(reason):
    assert te.check_quality(signal(bad=PLANTED[reason], good=CLEAN))["reason"].to_list() == [reason, None]


def test_measures_of_faults():
    checks = te.check_quality(
        signal(a=PLANTED["padded"], b=CLEAN * ~INSIDE, c=PLANTED["noise only"] + np.sin(2 * np.pi * 50 * N / 1000))
    )
    assert (checks["padding_time"][0], checks["dropout_time"][1], checks["hum_share"][2]) == pytest.approx(
        (0.2, 0.1, 1 / 3), rel=0.1
    )
    assert te.check_quality(signal(a=CLEAN).filter(~INSIDE))["reason"].item() == "dropouts"


@pytest.mark.parametrize(
    ("reason", "bad"), [("artefact", CLEAN + INSIDE * 6 * CLEAN.max()), ("dropout", CLEAN * ~INSIDE)]
)
def test_only_the_spoilt_stride_is_flagged(reason, bad):
    flags = te.flag_strides(STRIDES, signal(subject="S01", TA=bad, SO=CLEAN))
    assert flags.height == 10 and flags.filter("flagged").select("stride", "reason").rows() == [(5, f"{reason} in TA")]


def test_an_odd_duration():
    late = STRIDES.with_columns(end=pl.col("end") + 0.4 * (pl.col("stride") == 10))
    assert te.flag_strides(late)["reason"].to_list() == [None] * 9 + ["odd duration"]


def test_short_gaps_are_filled_and_long_ones_left():
    x = signal(TA=np.sin(np.arange(2000) / 100))
    holed = x.with_columns(x["value"].clone().scatter([*range(100, 120), *range(900, 1100)], None))
    with warns("Filled 2 gaps|Left 1 gap") as caught:
        filled = te.fill_gaps(holed.filter(~pl.col("time").is_between(0.3, 0.31)))
    assert len(caught) == 2 and filled["time"].to_list() == pytest.approx(x["time"].to_list())
    assert (
        values(filled)[:900] == pytest.approx(values(x)[:900], abs=0.21**2 / 8)
        and np.isnan(values(filled)).sum() == 200
    )


def test_real_recordings():
    name = "formats/vicon_csv/pyomeca_analogs.csv"
    dead = json.loads(real("expected.json").read_text(encoding="utf-8"))[name]["all_zero_channels"]
    assert set(te.check_quality(te.read_emg(real(name))).filter("flat")["muscle"]) == set(dead)
    assert te.check_quality(te.read_emg(real("treadmill/*.mat")))["reason"].to_list() == ["padded"] * 2
    assert te.check_quality(te.read_emg(real("gait_lab/treadmill_events.c3d")))["noise_only"].all()
    walking = te.read_emg(real("walking/emg/*.txt"))
    assert not te.check_quality(walking)["flagged"].any()
    assert not te.flag_strides(te.make_strides(te.read_events(real("walking/cycles/*.txt"))), walking)["flagged"].any()
