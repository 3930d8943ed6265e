import io
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import polars as pl
import pytest
from helpers import bursts, on_posix, refuses, warns
from polars.testing import assert_frame_equal

import tidyemg as te
from tidyemg.batch.fingerprint import fingerprint
from tidyemg.compute import threads

PATTERN = "emg/{subject}_{trial}.csv"


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("emg", "calls"):
        Path(folder).mkdir()
    for i in range(8):
        bursts(400, i, 400).drop("subject").write_csv(f"emg/S{i}_a.csv")


def make(cutoff=10, pause=0.0):
    """A pipeline that workers can unpickle, and that leaves a mark for each call."""

    def score(path):
        Path("calls", f"{path.stem} {os.getpid()} {time.time_ns()}").touch()
        time.sleep(pause)
        return te.read_emg(path).pipe(te.envelope, lowpass=cutoff).pipe(te.vaf1)

    return score


def calls():
    """The files that were computed since the last look."""
    marks = sorted(Path("calls").iterdir())
    for mark in marks:
        mark.unlink()
    return [mark.name[:2] for mark in marks]


def direct(cutoff=10):
    return te.read_emg(PATTERN).pipe(te.envelope, lowpass=cutoff).pipe(te.vaf1)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_result_equals_one_long_pipe(n_jobs):
    assert_frame_equal(te.map_files(PATTERN, make(), n_jobs=n_jobs), direct(), check_exact=True)


def test_a_table_passes_the_columns_that_the_pipeline_names():
    table = pl.DataFrame({"path": ["emg/S1_a.csv", "emg/S0_a.csv"], "subject": ["y", "x"], "cutoff": [10, 20]})
    found = te.map_files(table, lambda path, cutoff: make(cutoff)(path), n_jobs=1)
    assert found.select("subject", "cutoff", "vaf1").rows() == [
        ("x", 20, direct(20)["vaf1"][0]),
        ("y", 10, direct()["vaf1"][1]),
    ]


def test_only_what_changed_is_computed_again():
    run = partial(te.map_files, PATTERN, results="out", n_jobs=1)
    first = run(make())
    assert len(calls()) == 8
    assert_frame_equal(run(make()), first)
    assert calls() == []
    changed = Path("emg/S3_a.csv")
    before = changed.stat()
    changed.write_text(
        changed.read_text(encoding="utf-8").replace("1\n", "2\n", 1), encoding="utf-8"
    )  # the same size, and below the same time
    os.utime(changed, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert_frame_equal(run(make()), direct(), check_exact=True)
    assert calls() == ["S3"]
    next(Path("out/parts").iterdir()).write_bytes(b"PAR1 damaged")
    assert_frame_equal(run(make()), pl.read_parquet("out/results.parquet"))
    assert len(calls()) == 1
    assert_frame_equal(run(make(20)), direct(20))


def test_other_files_that_a_pipeline_reads_count():
    def pipeline(path, subject):
        own = te.read_table(f"{subject[:1]}heet.csv")["k"].item()
        return pl.DataFrame({"k": own + pl.read_csv("fixed.csv").item() + pl.read_csv(f"{subject[:1]}.csv").item()})

    names = ["Sheet.csv", "fixed.csv", "S.csv"]
    for name in names:
        Path(name).write_text("k\n0\n", encoding="utf-8")
    for total, name in enumerate(names, 1):
        Path(name).write_text("k\n1\n", encoding="utf-8")
        assert (
            te.map_files(PATTERN, pipeline, results="out", depends_on="S.csv", n_jobs=1)["k"].to_list() == [total] * 8
        )


@pytest.mark.parametrize(
    "source",
    [
        "def f(p): return {}",
        "K = {}\ndef f(p): return K",
        "def g(): return {}\ndef f(p): return [g() for _ in p]",
        "def f(p, k={}): return f(k)",
        "import functools\nf = functools.partial(lambda p, k: k, k={})",
        "import functools\n@functools.cache\ndef g(): return {}\ndef f(p): return g()",
        "import polars as pl\nT = pl.DataFrame(dict(a=[{}]))\ndef f(p): return T",
        "import polars as pl\nE = pl.col('a') > {}\ndef f(p): return E",
        "import numpy as np\nA = np.full(3, {})\ndef f(p): return A",
        "import tidyemg as te\nR = te.threshold_rule(vaf=0.{})\ndef f(p): return te.fit_synergies(p, R)",
        "from tidyemg import envelope\ndef f(p): return envelope(p, lowpass={})",
        "class C:\n def __init__(s): s.k = {}\n def run(s, p): return s.k\nf = C().run",
        "class B:\n def k(s): return {}\nclass C(B):\n def __call__(s, p): return s.k()\nf = C()",
        "import types\nm = types.ModuleType('mine')\nm.k = {}\ndef f(p): return m.k",
    ],
)
def test_the_fingerprint_follows_all_that_a_pipeline_uses(source):
    def digest(value):
        names = {"__name__": "__main__"}
        exec(source.format(value), names)
        return fingerprint(names["f"])

    assert digest(5) == digest(5) != digest(6)


def test_bad_files_and_warnings_are_told_on_every_run():
    Path("emg/S2_a.csv").write_text("nonsense", encoding="utf-8")

    def pipeline(path):
        return te.vaf1(te.read_emg(path).with_columns(pl.col("value").abs() - 0.01 * (path.stem == "S5_a")))

    for _ in range(2):
        with warns("S5_a.csv: Clipped|1 of 8 files failed") as caught:
            assert te.map_files(PATTERN, pipeline, results="out", n_jobs=1).height == 7
        failures = caught[1].message.failures
        assert failures["subject"].item() == "S2" and "no rows of numbers" in failures["reason"].item()
        assert_frame_equal(pl.read_parquet("out/failures.parquet"), failures)
    with refuses("every file.*ZeroDivisionError"):
        te.map_files(PATTERN, lambda path: 1 / 0, n_jobs=1)


def test_a_file_that_kills_its_worker_does_not_stop_the_rest():
    with warns("S3_a.csv: Its worker process died"):
        found = te.map_files(
            PATTERN, lambda path: os._exit(1) if "S3" in path.name else pl.DataFrame({"k": [1]}), n_jobs=2
        )
    assert found.height == 7


SCRIPT = """
import time, pathlib, tidyemg as te
def score(path):
    pathlib.Path("calls", path.stem + str(time.time_ns())).touch()
    time.sleep(0.3)
    return te.read_emg(path).pipe(te.envelope, lowpass=10).pipe(te.vaf1)
te.map_files("emg/{subject}_{trial}.csv", score, results="out", n_jobs=2)
"""


def wait_for(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("the run never got that far")


@on_posix
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_run_that_is_stopped_resumes_to_the_same_result(stop):
    script = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n{SCRIPT}"
    run = subprocess.Popen([sys.executable, "-c", script], start_new_session=True, stderr=subprocess.DEVNULL)
    wait_for(lambda: len(list(Path("out").glob("parts/*.parquet"))) >= 2)
    os.killpg(run.pid, getattr(signal, stop))
    assert run.wait(60) != 0
    done = len(list(Path("out").glob("parts/*.parquet")))
    assert done < 8 and calls()
    again = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert len(calls()) == 8 - done and again.stderr.decode() == f"map_files reused {done} of 8 results from out.\n"
    assert_frame_equal(pl.read_parquet("out/results.parquet"), direct(), check_exact=True)


@contextmanager
def on_dask(n_workers):
    import dask
    import joblib
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1, "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(n_workers=n_workers, **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        yield


def test_a_dask_cluster_that_loses_a_worker():
    inner = make(pause=0.1)

    def score(path):
        if "S4" in path.name and not Path("killed").exists():
            Path("killed").touch()
            os._exit(1)
        return inner(path)

    with on_dask(2):
        found = te.map_files(PATTERN, score, results="out")
    assert Path("killed").exists()
    assert_frame_equal(found, direct(), check_exact=True)


def test_a_file_that_kills_every_dask_worker_fails_and_a_lone_worker_does_the_rest():
    def process(path):
        return os._exit(1) if "S3" in path.name else pl.DataFrame({"process": [os.getpid()]})

    with on_dask(1), warns("(?s)1 of 8 files failed.*S3_a.csv: Its worker process died"):
        found = te.map_files(PATTERN, process)
    assert found["subject"].to_list() == [f"S{i}" for i in range(8) if i != 3]
    assert os.getpid() not in found["process"]


@pytest.mark.parametrize("pattern", ["people/{subject}/walk1.csv", "people/{subject}/"])
def test_what_a_file_manager_leaves_voids_no_result(pattern, capsys):
    def read_all(path):
        return te.list_channels((path if path.is_dir() else path.parent) / "*")

    write_people(A=["walk1"], B=["walk1"])
    first = te.map_files(pattern, read_all, results="out", n_jobs=1)
    for folder in ("people", "people/A", "."):
        for name in ("desktop.ini", ".DS_Store", "Thumbs.db", "._walk1.csv", "~$notes.xlsx"):
            Path(folder, name).write_bytes(b"\0litter")
    assert_frame_equal(te.map_files(pattern, read_all, results="out", n_jobs=1), first)
    assert "reused 2 of 2" in capsys.readouterr().err


def test_a_changed_file_counts_when_its_path_starts_at_home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    table = pl.DataFrame({"path": ["~/emg/S0_a.csv"]})
    run = partial(te.map_files, table, make(), results="~/out", n_jobs=1.0)
    assert run().equals(run()) and calls() == ["S0"]
    Path("emg/S1_a.csv").replace("emg/S0_a.csv")
    assert run()["vaf1"].item() == direct()["vaf1"][0] and calls() == ["S0"]
    assert Path("out/results.parquet").exists() and not Path("~").exists()


def test_a_terminal_gets_a_bar(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(threads, "_BAR_AFTER", 0)
    te.map_files(PATTERN, make(), n_jobs=1)
    assert "map_files" in terminal.getvalue() and "/8" in terminal.getvalue()


@on_posix
def test_workers_end_when_their_parent_is_killed():
    script = SCRIPT.replace("path.stem + str(time.time_ns())", "str(os.getpid())")
    run = subprocess.Popen([sys.executable, "-c", f"import os\n{script}"], stderr=subprocess.DEVNULL)
    wait_for(lambda: len(list(Path("calls").iterdir())) >= 2)
    run.kill()
    run.wait()

    def is_alive(pid):
        state = subprocess.run(
            ["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True, encoding="utf-8"
        ).stdout.strip()
        return bool(state) and not state.startswith("Z")

    workers = [mark.name for mark in Path("calls").iterdir()]
    wait_for(lambda: not any(map(is_alive, workers)))
    assert len(workers) == 2


def write_people(**trials):
    for person, names in trials.items():
        Path("people", person).mkdir(parents=True, exist_ok=True)
        for name in names:
            Path("people", person, f"{name}.csv").write_text("time,TA\n0,1\n0.001,2\n", encoding="utf-8")


def count_trials(path):
    folder = path if path.is_dir() else path.parent
    return pl.DataFrame({"n": [len([te.read_emg(file) for file in folder.glob("walk*.csv")])]})


@pytest.mark.parametrize("pattern", ["people/{subject}/static.csv", "people/{subject}/", "people/{subject}"])
def test_a_new_trial_in_a_listed_folder_counts(pattern, capsys):
    write_people(A=["static", "walk1"], B=["static", "walk1", "walk2"])
    run = partial(te.map_files, pattern, count_trials, results="out", n_jobs=1)
    assert run().rows() == [("A", 1), ("B", 2)]
    write_people(A=["walk2"])
    assert run().rows() == [("A", 2), ("B", 2)] and "reused 1 of 2" in capsys.readouterr().err
    Path("people/B/walk1.csv").unlink()
    assert run().rows() == [("A", 2), ("B", 1)]


def test_a_corrected_file_counts_and_a_new_person_does_not(capsys):
    def first_event(path, subject):
        fixed = Path("events", f"{subject}_fixed.csv")
        return te.read_events(fixed if fixed.exists() else Path("events", f"{subject}.csv")).select("time")

    def add(name, when=1.5):
        Path("events", f"{name}.csv").write_text(f"event,time\nHS,{when}\n", encoding="utf-8")

    Path("events").mkdir()
    for i in range(8):
        add(f"S{i}")
    run = partial(te.map_files, PATTERN, first_event, results="out", n_jobs=1)
    run()
    add("S8")
    Path("emg/S8_a.csv").write_text("time,TA\n0,1\n", encoding="utf-8")
    assert run().height == 9 and "reused 8 of 9" in capsys.readouterr().err
    add("S3_fixed", 2.5)
    assert run().filter(time=2.5)["subject"].to_list() == ["S3"]


def test_no_rows_and_the_line_of_an_error_are_told():
    def some(path, subject):
        share = 1 / (int(subject[1]) - 2)
        return pl.DataFrame({"share": [share]}).filter(pl.col("share") != 1)

    for _ in range(2):
        with warns("no rows for 1 file: emg/S3_a|ZeroDivisionError.*test_files.py, line .*share = 1") as caught:
            assert te.map_files(PATTERN, some, results="out", n_jobs=1, exclude="S7").height == 5
        assert len(caught) == 2


def test_files_of_one_name_warn():
    write_people(A=["walk"], B=["walk"])
    with warns("share a name"):
        te.map_files("people/*/walk.csv", count_trials, n_jobs=1)


def test_workers_that_share_a_process_hold_blas_to_one_thread(tmp_path):
    import joblib
    from threadpoolctl import threadpool_info, threadpool_limits

    def threads(path=None):
        return pl.DataFrame({"n": max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")})

    for name in "abcdef":
        (tmp_path / f"{name}.csv").touch()
    with threadpool_limits(2), joblib.parallel_config(backend="threading"):
        assert te.map_files(tmp_path / "{subject}.csv", threads, n_jobs=2)["n"].to_list() == [1] * 6
        assert threads().item() == 2
