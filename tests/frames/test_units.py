"""Amplitudes that cannot be compared: other units, an offset, other muscles."""

import numpy as np
import polars as pl
import pytest
from helpers import CHILDREN, real, refuses, warns

import tidyemg as te

SIM = te.simulate_cohort({"a": 4, "b": 4}, muscles=["TA", "SO"], n_strides=4, label_groups=True)
STRIDES = te.make_strides(SIM.events)
WINDOW = {"stance": (0, 0.6)}


def one_in(unit, factor, frame):
    one = pl.col("subject") == "S01"
    changed = {"value": pl.col("value") * factor, "unit": pl.lit(unit)}
    return frame.with_columns(pl.when(one).then(new).otherwise(name).alias(name) for name, new in changed.items())


@pytest.mark.parametrize(
    "verb",
    [
        te.window_rms,
        te.stride_peaks,
        te.activation_shape,
        te.spinal_map,
        te.plot_cycles,
        lambda cycles: te.spectrum_summary(cycles.rename({"percent": "frequency", "value": "power"}).drop("time")),
        lambda cycles: te.spm_test(cycles, "value ~ group", by="muscle", draws=99),
    ],
)
@pytest.mark.filterwarnings("ignore:(?!These values are in several units)")
def test_a_result_without_units_warns_of_mixed_ones(verb):
    cycles = te.normalize_time(te.envelope(SIM.emg), STRIDES)
    with warns(r"several units.*TA \(mV, uV\)"):
        verb(one_in("uV", 1000, cycles))
    with warns(r"several units.*TA \(mV, no unit\)"):
        verb(one_in(None, 1000, cycles))
    assert verb(one_in("millivolts", 1, cycles)) is not None


def test_files_are_converted_to_one_unit(tmp_path):
    for name, unit, value in (("A", "mV", 0.25), ("B", "µV", 250), ("C", "V", 0.00025)):
        (tmp_path / f"{name}.csv").write_text(f"time,TA ({unit})\n0,{value}\n0.001,-{value}\n", encoding="utf-8")
    emg = te.read_emg(tmp_path / "{subject}.csv", unit="µV")
    assert emg["value"].to_list() == pytest.approx([250, -250] * 3) and set(emg["unit"]) == {"µV"}
    with refuses("`unit`"):
        te.read_emg(tmp_path / "A.csv", unit="N")
    (tmp_path / "D.csv").write_text("time,TA\n0,1\n0.001,2\n", encoding="utf-8")
    with refuses("D.csv.*no unit"):
        te.read_emg(tmp_path / "{subject}.csv", unit="mV")


@pytest.mark.parametrize("offset", [-0.05, 0.05, 0.3, 5])
def test_an_offset_in_the_rms_warns(offset):
    shifted = SIM.emg.with_columns(pl.col("value") + offset)
    with warns("of the windows an offset"):
        te.window_rms(te.cut_windows(shifted, STRIDES, WINDOW))
    rms = [te.window_rms(te.cut_windows(te.highpass(x, 20), STRIDES, WINDOW))["rms"] for x in (SIM.emg, shifted)]
    assert np.allclose(*rms)


@pytest.mark.parametrize("step", [te.demean, te.rectify, lambda x: te.rectify(x, "hilbert"), te.envelope])
@pytest.mark.parametrize("window", [(0, 0.03), (0, 0.05), (-0.1, 0), (0, 0.2), (0, 0.6)])
def test_filtered_real_emg_has_no_offset(step, window):
    emg = te.highpass(te.read_emg(real("running/emg/{subject}.csv")), 20)
    strides = te.make_strides(te.read_events(real("running/cycles/{subject}.csv"))).filter(
        pl.col("end") < 29, pl.col("start") > 0.1
    )
    assert te.window_rms(te.cut_windows(step(emg), strides, {"w": window}))["rms"].min() > 0


def test_a_test_of_vaf1_warns_of_unlike_muscles():
    scores = CHILDREN.with_columns(n_muscles=pl.when(pl.int_range(pl.len()) < 12).then(4).otherwise(5))
    with warns("rest on 4, 5 muscles"):
        te.cor_test(scores, "vaf1 ~ speed", method="spearman")
    assert te.cor_test(scores, "vaf1 ~ speed", method="spearman", by="n_muscles").height == 2


@pytest.mark.filterwarnings("ignore:.*singular")
def test_a_mixed_model_warns_of_muscles_that_it_ignores():
    rms = te.window_rms(te.cut_windows(SIM.emg, STRIDES, WINDOW))
    with warns("several muscles"):
        te.fit_mixed(rms, "rms ~ group + (1 | subject)")


def test_a_reference_is_checked_as_the_signal_is():
    windows = te.cut_windows(SIM.emg, STRIDES, WINDOW)
    with warns("of the reference an offset"):
        te.window_rms(windows, reference=SIM.emg.with_columns(pl.col("value") + 0.2))
    envelopes = te.envelope(SIM.emg)
    with refuses("mix values in mV and in uV"):
        te.stride_peaks(te.normalize_time(envelopes, STRIDES), baseline=one_in("uV", 1000, envelopes))
