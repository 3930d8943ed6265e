"""The supported interface: names, signatures, result columns, and what earlier releases stored."""

import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from examples import frames
from helpers import ROOT, public_functions, quiet

import tidyemg as te

PINNED = json.loads((ROOT / "tests" / "public_api.json").read_text(encoding="utf-8"))


def signatures():
    def bare(function):
        parameters = inspect.signature(function).parameters.values()
        return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))

    return {name: bare(function) for name, function in public_functions().items()}


def columns(folder):
    return {name: " ".join(frame.columns) for name, frame in sorted(frames(folder).items())}


def test_signatures_are_pinned():
    assert signatures() == PINNED["signatures"]


def test_result_columns_are_pinned(tmp_path):
    with quiet():
        assert columns(tmp_path) == PINNED["columns"]


def test_the_cheat_sheet_lists_each_name_once():
    sheet = (ROOT / "vignettes" / "cheat_sheet.md").read_text(encoding="utf-8")
    listed = re.findall(r"`([\w.]+)`", " ".join(re.findall(r"^\| (`.*?`) \|", sheet, re.MULTILINE)))
    modules = [f"{name}.{inner}" for name in ("datasets", "studies") for inner in getattr(te, name).__all__]
    names = {*te.__all__, *modules} - {"datasets", "studies"}
    assert set(listed) == names and len(listed) == len(names)


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, tidyemg; print({'polars', 'numpy', 'scipy', 'numba', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, encoding="utf-8").stdout.strip()
        == "set()"
    )


if __name__ == "__main__":  # pin what is new; the diff shows whether anything that was released has changed
    with quiet(), tempfile.TemporaryDirectory() as folder:
        pinned = PINNED | {"signatures": dict(sorted(signatures().items())), "columns": columns(Path(folder))}
    (ROOT / "tests" / "public_api.json").write_text(json.dumps(pinned, indent=1, ensure_ascii=False) + "\n", "utf-8")
