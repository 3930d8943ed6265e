"""The cache of machine code never gives old code, and never stops a verb."""

import shutil
from pathlib import Path

import pytest
from helpers import python

import tidyemg as te
from tidyemg.compute.compilation import lean_options

PART = """
from .compute.compilation import inner
OFFSET = 1.0
@inner
def scaled(x):
    return 2 * x
"""
KERNEL = """
from .compute.compilation import compiled
from .compute.simd import splat_double, total
from .part import OFFSET, scaled
@compiled
def kernel(x):
    return total(splat_double(scaled(x))) + OFFSET
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a small kernel that is built from three files."""
    shutil.copytree(Path(te.__file__).parent, tmp_path / "tidyemg", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "tidyemg" / "part.py").write_text(PART, encoding="utf-8")
    (tmp_path / "tidyemg" / "kernel.py").write_text(KERNEL, encoding="utf-8")
    return tmp_path / "tidyemg"


def run(package, before=""):
    home, code = str(package.parent), f"{before}\nfrom tidyemg.kernel import kernel; print(kernel(1.0))"
    places = {"HOME": home, "XDG_CACHE_HOME": f"{home}/cache", "NUMBA_CACHE_DIR": ""}
    return python("-B", "-c", code, cwd=home, NUMBA_DEBUG_CACHE="1", **places).splitlines()


def change(file, old, new):
    file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_a_change_to_any_source_is_compiled_and_no_change_is_not(package):
    assert run(package)[-1] == "33.0"
    assert any("data loaded" in line for line in run(package))
    change(package / "compute" / "simd.py", "builder.fadd(*halves)", "builder.fmul(*halves)")
    assert run(package)[-1] == str(2.0**16 + 1)
    change(package / "part.py", "2 * x", "1 * x")
    assert run(package)[-1] == "2.0"


def test_a_damaged_cache_is_passed_over_and_mended(package):
    run(package)
    for file in package.rglob("*.nbc"):
        file.write_bytes(b"cut short")
    assert run(package)[-1] == "33.0"
    run(package)
    assert any("data loaded" in line for line in run(package))


def test_a_full_disk_stops_nothing(package):
    assert run(package, "import os\ndef full(*_): raise OSError(28, 'No space')\nos.replace = full")[-1] == "33.0"
    assert not list(package.rglob("*.nbi"))


def test_the_users_cache_serves_where_the_package_cannot_be_written(package):
    (package / "__pycache__").touch()  # a file in the folder's place stops even root
    assert run(package)[-1] == "33.0"
    assert any("data loaded" in line for line in run(package))


def test_numba_has_its_undocumented_options_and_kernels_work_without_them(package):
    assert len(lean_options()) == 3
    assert run(package, "import tidyemg.compute.compilation as jit; jit.lean_options = dict")[-1] == "33.0"
