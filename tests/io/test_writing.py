"""Every verb that writes a file does so whole, where the user meant, or gives our error."""

import errno
import os
from pathlib import Path

import polars as pl
import pytest
from helpers import CHILDREN, on_posix, refuses

import tidyemg as te


def person(path):
    cycles = te.datasets.simulated_cycles(4, n_strides=4).filter(pl.col("muscle").is_in(["TA", "SO"]))
    te.report_person(cycles.filter(subject="S01"), te.make_norms(te.vaf1(cycles), ""), path)


def batch(path):
    Path("a.csv").touch()
    te.map_files(["a.csv"], lambda _: pl.DataFrame({"k": 1}), results=os.path.dirname(path), n_jobs=1)


WRITERS = {
    "table.docx": lambda path: te.save_table(CHILDREN.head(2), path),
    "plot.png": lambda path: te.save_plot(te.plot_groups(CHILDREN, "vaf1 ~ sex"), path, dpi=30),
    "person.html": person,
    "results.parquet": batch,
}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))


@pytest.mark.parametrize("name", WRITERS)
def test_a_tilde_is_home_and_a_locked_file_is_kept_and_named(name, monkeypatch):
    path, target = os.path.join("~", "new", name), Path("home", "new", name)
    WRITERS[name](path)
    assert target.stat().st_size and not Path("~").exists()
    target.write_bytes(b"old")
    replace = os.replace

    def refuse(source, destination):
        if Path(destination).name == name:  # as Windows does while Word has the file open
            raise PermissionError(errno.EACCES, "Access is denied", source)
        replace(source, destination)

    monkeypatch.setattr(os, "replace", refuse)
    with refuses("Close any program") as caught:
        WRITERS[name](path)
    assert f"Cannot write {path}:" in str(caught.value)
    assert target.read_bytes() == b"old" and not list(target.parent.glob(".*"))


def test_a_full_disk_and_a_file_in_a_folders_place(monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("taken").touch()
    for name in ("table.docx", "results.parquet"):
        with refuses("Cannot write taken"):
            WRITERS[name](f"taken/{name}")
    monkeypatch.setattr(os, "fsync", fail)
    with refuses("Cannot write t.docx: No space left on device. Make room"):
        WRITERS["table.docx"]("t.docx")
    assert sorted(os.listdir()) == ["a.csv", "taken"]


@on_posix
def test_a_link_is_followed_and_permissions_are_kept():
    Path("real.docx").touch(0o600)
    Path("link.docx").symlink_to("real.docx")
    WRITERS["table.docx"]("link.docx")
    assert Path("link.docx").is_symlink() and Path("real.docx").read_bytes()[:2] == b"PK"
    assert Path("real.docx").stat().st_mode & 0o777 == 0o600
