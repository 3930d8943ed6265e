import json
from dataclasses import fields

import numpy as np
import polars as pl
import pytest
from helpers import ROOT, real, shuffled, signal, values, warns
from hypothesis import given
from hypothesis import strategies as st
from real_leads import FAULTS, HARMLESS, KEYS, labelled, planted
from scipy.signal import butter, sosfiltfilt

import tidyemg as te
from tidyemg.quality.thresholds import DEFAULTS

SIM = te.simulate_cohort(1, n_strides=10)
CLEAN = values(SIM.emg, muscle="TA")
N, STRIDES = np.arange(len(CLEAN)), te.make_strides(SIM.events)
INSIDE = (STRIDES["start"][4] + 0.1 < N / 1000) & (STRIDES["start"][4] + 0.2 > N / 1000)
PLANTED = {
    "flat": np.full(len(N), 0.3),
    "clipped": CLEAN.clip(*np.quantile(CLEAN, [0.02, 0.98])),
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


def reasons(**leads):
    return dict(te.check_quality(signal(**leads)).select("muscle", "reason").rows())


def test_other_laboratories_leads():
    leads, labels = labelled()
    found = te.check_quality(leads).join(labels, on=KEYS)
    good, bad = found.filter(label="good"), found.filter(label="bad")
    assert (good.height, bad.height) == (232, 72)
    assert good["flagged"].mean() <= 0.02 and bad["flagged"].mean() >= 0.95
    assert good["reason"].str.starts_with("doubtful").sum() <= 0.05 * good.height


@pytest.mark.parametrize("change", FAULTS + HARMLESS, ids=lambda change: change.__name__)
def test_changes_that_are_planted_in_real_good_leads(change):
    found = planted(change, seed=24)
    share = found.filter(muscle="changed")["flagged"].mean()
    assert share >= 0.95 if change in FAULTS else share <= 0.05
    assert found.filter(muscle="beside")["flagged"].mean() <= 0.02


def test_a_lead_that_swings_between_its_rails_and_its_faint_copy_both_go():
    rng = np.random.default_rng(1)
    swings = np.clip(3.5 * np.sin(N / 130 + 3 * np.sin(N / 700)) * (1.2 + np.sin(N / 400)) + CLEAN, -5, 5)
    swings += 0.02 * rng.normal(size=len(N))
    copy = -swings / 400 + 0.002 * sosfiltfilt(butter(2, 0.1, output="sos"), rng.normal(size=len(N)))
    found = te.check_quality(signal(TA=swings, next=copy, SO=values(SIM.emg, muscle="SO")))
    assert found.filter("flagged")["muscle"].to_list() == ["TA", "next"] and found["clipped"][1]
    assert found["clipped_share"][1] == pytest.approx((np.abs(swings) > 4.9).mean(), abs=0.02)


def test_the_smaller_of_two_like_leads_is_the_copy_in_any_unit_and_on_either_leg():
    other = values(SIM.emg, muscle="SO")
    assert reasons(a=CLEAN, b=-CLEAN / 400, c=other) == {"a": None, "b": "copy of a", "c": None}
    assert reasons(a=CLEAN, b=CLEAN) == {"a": "doubtful: copy of b", "b": "copy of a"}
    assert reasons(a=CLEAN, b=0.3 * CLEAN + other * CLEAN.std() / other.std()) == {"a": None, "b": None}
    left = signal(TA=CLEAN * 10).with_columns(side=pl.lit("left"), unit=pl.lit("uV"))
    right = signal(TA=CLEAN).with_columns(side=pl.lit("right"), unit=pl.lit("mV"))
    assert te.check_quality(pl.concat([left, right]))["reason"].to_list() == ["copy of right TA", None]
    assert not te.check_quality(pl.concat(right.with_columns(trial=trial) for trial in (1, 2)))["flagged"].any()


@pytest.mark.parametrize("share", [0.005, 0.015, 0.03, 0.2])
def test_clipping_is_measured_and_flags_from_its_limit(share):
    x = signal(TA=CLEAN.clip(*np.quantile(CLEAN, [share / 2, 1 - share / 2])))
    found = te.check_quality(x).row(0, named=True)
    assert found["clipped_share"] == pytest.approx(share, abs=3e-4) and found["flagged"] == (share > 0.02)
    assert te.check_quality(x, max_clipped=0)["clipped"].item()
    assert not te.check_quality(x, max_clipped=0.3)["flagged"].item()


def test_a_muscle_that_never_rests_is_a_finding_unless_it_is_faint():
    carrier = sosfiltfilt(
        butter(1, [30, 180], "band", fs=1000, output="sos"), np.random.default_rng(0).normal(size=len(N))
    )
    tonic = carrier * (1 + 0.1 * np.sin(N / 170)) * CLEAN.std()
    assert reasons(a=CLEAN, b=tonic)["b"] == "doubtful: never rests"
    assert not te.stride_quality(signal(subject="S01", b=tonic), STRIDES)["flagged"].any()
    assert reasons(a=CLEAN, b=tonic / 100)["b"] == "noise only"


def test_a_coarse_lead_may_rest_at_one_value_but_not_stop():
    clean = values(te.simulate_cohort(1, n_strides=10, noise=0.01).emg, muscle="SO")
    coarse = np.round(8 * clean / clean.max())
    assert (np.diff(np.flatnonzero(coarse)) > 50).any()
    assert not te.check_quality(signal(SO=coarse))["flagged"].item()
    assert not te.stride_quality(signal(subject="S01", SO=coarse), STRIDES)["flagged"].any()
    assert reasons(SO=coarse * ((N < 4000) | (N > 7000)))["SO"] == "dropouts"
    assert reasons(SO=clean * (N < 6000), TA=CLEAN) == {"SO": "dropouts, padded", "TA": None}


def test_the_silence_of_swing_in_a_file_of_one_stride_is_no_fault():
    """A slow stride whose calf is tonic in stance, and far quieter in swing than ever before."""
    n = np.arange(1600)
    carrier = sosfiltfilt(
        butter(1, [30, 180], "band", fs=1000, output="sos"), np.random.default_rng(0).normal(size=1600)
    )
    calf = signal(SO=carrier * np.where(n < 1000, 0.3 + np.sin(np.pi * n / 1000) ** 2, 0.01))
    stride = pl.DataFrame({"subject": ["A"], "stride": 1, "start": 0.0, "end": 1.599})
    assert te.stride_quality(calf, stride)["reason"].to_list() == [None]


def test_real_files_of_one_stride_keep_their_muscles():
    leads, labels = labelled()
    since = pl.col("time") - pl.col("time").min().over(KEYS) - 0.3
    files = leads.join(labels.filter(label="good"), on=KEYS, how="semi").with_columns(
        piece=since // 1.5, time=since % 1.5
    )
    files = files.filter(pl.col("piece") >= 0, pl.col("time").max().over(*KEYS, "piece") > 1.497)
    strides = files.select("subject", "trial", "piece").unique().with_columns(stride=1, start=0.002, end=1.497)
    found = te.stride_quality(files, strides)
    assert found.height > 700 and not (found["reason"] == "no signal").any() and found["flagged"].mean() < 0.01


@given(st.floats(1e-7, 1e5), st.sampled_from([-1, 1]), st.floats(-50, 50), st.integers(0, 9))
def test_no_verdict_depends_on_unit_sign_offset_or_row_order(gain, sign, offset, seed):
    emg = te.simulate_cohort(1, muscles=["TA", "SO", "RF"], n_strides=3, faults="unplugged", seed=seed).emg
    changed = shuffled(emg.with_columns(value=sign * gain * (pl.col("value") + offset)))
    assert te.check_quality(changed)["reason"].equals(te.check_quality(emg)["reason"])


def test_the_manual_lists_every_threshold():
    page = (ROOT / "vignettes" / "thresholds.md").read_text(encoding="utf-8")
    rows = [f"| `{f.name}` | {f.default:g} | {f.metadata['rule']} | {f.metadata['reason']} |" for f in fields(DEFAULTS)]
    assert [line for line in page.splitlines() if line.startswith("| `") and line.count("|") == 5] == rows


@pytest.mark.parametrize("share", [0.05, 0.2])
def test_clipping_is_found_on_one_side_and_behind_stray_samples(share):
    upper, both = (
        CLEAN.clip(max=np.quantile(CLEAN, 1 - share)),
        CLEAN.clip(*np.quantile(CLEAN, [share / 2, 1 - share / 2])),
    )
    both[[100, 200]] = 1.05 * both.max(), 1.05 * both.min()
    for clipped in (upper, both):
        assert te.check_quality(signal(TA=clipped))["clipped_share"].item() == pytest.approx(share, abs=0.001)


def test_a_long_stand_is_no_fault_and_a_late_death_is_a_doubt():
    noise = np.random.default_rng(0).normal(size=200_000) * CLEAN.std()
    assert reasons(TA=np.r_[0.05 * noise, CLEAN[:4000]])["TA"] is None
    for size in (0.002, 3):
        assert reasons(TA=np.r_[CLEAN[:6000], size * noise[:9000]])["TA"] in (
            "doubtful: dead from 6.0 s",
            "doubtful: dead from 6.1 s",
        )
