import numpy as np
import pytest
from helpers import signal, values
from hypothesis import given
from hypothesis import strategies as st

import tidyemg as te

CLEAN = values(te.simulate_cohort(1, muscles=["TA"], n_strides=20).emg)
T = np.arange(len(CLEAN)) / 1000


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize(
    "drift", [0.7 + 0 * T, np.linspace(-0.6, 0.6, len(T)), 0.3 * np.sin(T / 2)], ids=["offset", "ramp", "wander"]
)
def test_a_drifting_hum_and_its_harmonics_go(mains, drift):
    phase = 2 * np.pi * np.cumsum(mains + drift) / 1000
    hum = 3 * CLEAN.std() * (np.sin(phase) + 0.5 * np.sin(3 * phase + 1) + 0.3 * np.sin(5 * phase))
    left = values(te.remove_mains(signal(TA=CLEAN + hum), mains)) - CLEAN
    assert left.var() < 0.01 * hum.var()
    assert left.var() < 0.2 * (values(te.notch(signal(TA=CLEAN + hum), mains)) - CLEAN).var()


def test_clean_emg_is_hardly_touched():
    assert (values(te.remove_mains(signal(TA=CLEAN))) - CLEAN).var() < 0.02 * CLEAN.var()


@given(st.sampled_from([1000, 1259.2593, 2000]), st.sampled_from([0.01, 0.02, 0.033]))
def test_the_integral_of_a_line(rate, interval):
    sums = te.integrate(signal(rate, start=2, TA=2 + np.arange(3000) / rate), interval)
    assert sums.height == int(3000 / rate / interval + 1e-9)
    assert values(sums) == pytest.approx(sums["time"].to_numpy() * interval, rel=1e-5)
