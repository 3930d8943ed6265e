import numpy as np
import polars as pl
import pytest
from helpers import cautioned, refuses, signal, values, warns
from scipy import signal as sps

import tidyemg as te
from tidyemg.studies import collimore2021, goudriaan2018


def test_the_recipe_equals_a_plain_script():
    sim = te.simulate_cohort(1, muscles=goudriaan2018.MUSCLES, n_strides=10, rate=1500)
    strides, rows = te.make_strides(sim.events), []
    for muscle in goudriaan2018.MUSCLES:
        x = sps.sosfiltfilt(sps.butter(3, [20, 450], "band", fs=1500, output="sos"), values(sim.emg, muscle=muscle))
        x = sps.sosfiltfilt(sps.butter(4, 10, fs=1500, output="sos"), np.abs(x))
        x = np.interp(np.linspace(strides["start"], strides["end"], 101).ravel(), np.arange(len(x)) / 1500, x).clip(0)
        rows.append(x / x.mean())
    s = np.linalg.svd(rows, compute_uv=False)
    assert goudriaan2018.recipe(sim.emg, strides)["vaf1"].item() == pytest.approx(s[0] ** 2 / (s**2).sum())


def test_the_sample_size():
    assert goudriaan2018.reproduce().select("computed", "agrees").rows() == [(12, True)]


def test_torque_less_gravity_per_kilogram():
    force = pl.concat(
        signal(100, name="channel", KF=np.array([0, peak, 0])).with_columns(trial=i)
        for i, peak in enumerate((90, 100, 140))
    )
    sizes = pl.DataFrame({"subject": ["A"], "mass": 25, "segment_length": 0.4, "gravity_torque": 3.0})
    assert te.joint_torque(force, sizes)["torque"].item() == pytest.approx((110 * 0.3 - 3) / 25)
    for bad, message in (
        (sizes.with_columns(segment_length=40), "metres"),
        (sizes.with_columns(subject=pl.lit("B")), "0 rows for subject A"),
    ):
        with refuses(message):
            te.joint_torque(force, bad)


def test_the_weaker_or_more_involved_leg():
    legs = pl.DataFrame(
        {
            "subject": "A",
            "channel": ["KE", "KE", "DF", "DF"],
            "side": ["left", "right"] * 2,
            "torque": [1.0, 1.2, 0.2, 0.1],
        }
    )
    assert te.weaker_side(legs)["side"].item() == "right"
    assert te.weaker_side(legs.with_columns(worse=pl.lit("left")), involved="worse")["side"].item() == "left"
    assert te.weaker_side(legs.filter(side="left"))["side"].item() == "left"
    with warns("equally strong"):
        te.weaker_side(legs.with_columns(torque=1.0))


def test_altman_classes_include_their_upper_ends():
    found = te.altman_class(pl.DataFrame({"estimate": [0.2, 0.201, -0.6, 0.8, 0.81, None]}))["altman_class"]
    assert found.to_list() == ["poor", "fair", "moderate", "good", "very good", None]


@cautioned
def test_collimores_small_sample_checks_equal_r():
    """From fisher.test, wilcox.test and pROC::auc in R 4.2.2, and by counting."""
    checks = collimore2021.small_sample_checks()
    assert checks["fisher"]["p_value"].item() == pytest.approx(0.00917392)
    assert checks["wilcox"]["statistic"][0] == 17
    assert checks["auc"].filter(against_young="all older")["estimate"].item() == pytest.approx(0.6604938)
    assert checks["cutoff"].select("sensitivity", "specificity").row(2) == pytest.approx((9 / 18, 16 / 18))
