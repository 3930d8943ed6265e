"""Each layout that tidyemg parses itself: whole, saved another way, and damaged."""

import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from damage import READERS
from helpers import quiet
from samples import OTHERS, TEXTS, X

import tidyemg as te

SAVED = {
    "as written": str.encode,
    "utf16 and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "bom and empty lines": lambda text: (text + "\n\n").encode("utf-8-sig"),
}


def check(path, name):
    with quiet() if name == "repeats" else nullcontext():
        emg = te.read_emg(path, rate=1000 if name in ("biometrics", "headless") else None)
    assert np.array_equal(emg["value"], X.T.ravel())
    assert np.allclose(emg["time"], np.tile(np.arange(len(X)) / 1000, 2), atol=1e-9)


@pytest.mark.parametrize("name", TEXTS)
def test_each_layout_gives_the_same_samples_however_it_is_saved(name, tmp_path):
    for save in SAVED.values():
        (tmp_path / "a").write_bytes(save(TEXTS[name]))
        check(tmp_path / "a", name)
    if name not in ("opensignals", "biometrics", "dflow"):
        european = TEXTS[name].replace(",", ";").replace("\t", ";").replace(".", ",").replace("w,c3d", "w.c3d")
        (tmp_path / "a").write_text(european, encoding="utf-8")
        with quiet():
            check(tmp_path / "a", name)


def test_hpf_and_labchart_comments(tmp_path):
    (tmp_path / "a").write_bytes(OTHERS["hpf"])
    check(tmp_path / "a", "hpf")
    (tmp_path / "a").write_text(TEXTS["labchart"] * 2, encoding="utf-8")
    assert te.read_events(tmp_path / "a").select("block", "side", "time").rows() == [(b, "right", 0) for b in "12"]


def test_damage_gives_a_frame_or_our_error_promptly_and_in_little_memory(tmp_path):
    pytest.importorskip("resource")
    script = Path(__file__).with_name("damage.py")
    run = subprocess.run(
        [sys.executable, script, tmp_path], capture_output=True, text=True, timeout=600, encoding="utf-8"
    )
    assert run.returncode == 0, run.stderr[-3000:]
    assert run.stdout.split() == list(READERS)
