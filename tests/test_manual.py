"""The README's pipe and the first vignette run as written. Building the manual runs every vignette."""

import ast
import re

from helpers import ROOT, python, real


def test_the_readmes_pipe(tmp_path):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    assert "p = " in python("-c", code, cwd=tmp_path, PYTHONIOENCODING="cp1252")
    assert (tmp_path / "dmc.png").exists()


def test_getting_started_runs_where_output_is_cp1252_and_opens_no_file_in_the_default_encoding(tmp_path):
    strict = ("-X", "warn_default_encoding", "-W", "error::EncodingWarning:__main__")
    python(*strict[:3], "error::EncodingWarning", "-c", "import tidyemg")
    printed = python(*strict, ROOT / "vignettes" / "getting_started.py", cwd=tmp_path, PYTHONIOENCODING="cp1252")
    assert "104 of 105" in printed


def test_the_vignettes_leave_symbols_to_show():
    """Python's print() fails on a Greek letter or a Polars frame where the output is cp1252."""
    for page in (ROOT / "vignettes").glob("*.py"):
        calls = [node for node in ast.walk(ast.parse(page.read_text(encoding="utf-8"))) if isinstance(node, ast.Call)]
        for text in (ast.unparse(call) for call in calls if ast.unparse(call.func) == "print"):
            assert text.isascii() and not re.search("report_|message|error", text), f"{page.name}: {text}"


def test_getting_started_on_real_recordings(tmp_path):
    printed = python(ROOT / "vignettes" / "getting_started.py", real("running"), cwd=tmp_path)
    assert "0.724" in printed and "0.661" in printed and "104 of 105" in printed and "Simulated" not in printed
    assert len(list(tmp_path.glob("figures/getting_started/*.png"))) == 6


def test_the_patients_page_finds_each_wired_leg_and_no_other(tmp_path):
    page = ROOT / "vignettes" / "patients.py"
    code = f"import runpy; print(runpy.run_path({str(page)!r})['scores'].select('subject', 'side').write_csv())"
    printed = python("-c", code, cwd=tmp_path, TIDYEMG_REAL_DATA=str(real()))
    scored = printed[printed.index("subject,side") :].split()[1:]
    assert (
        scored == sorted(2 * real("children/wired.csv").read_text(encoding="utf-8").split()[1:])
        and "Simulated" not in printed
    )


def test_the_patients_page_says_when_it_simulates(tmp_path):
    printed = python(
        ROOT / "vignettes" / "patients.py", cwd=tmp_path, TIDYEMG_REAL_DATA="", XDG_CACHE_HOME=str(tmp_path)
    )
    assert printed.startswith("Simulated data") and "t(9) = " in printed
