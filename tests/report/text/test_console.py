"""Printing where the output has few letters, and tables without great_tables' private classes."""

import io
import sys

import polars as pl
import pytest
from examples import frames
from helpers import CHILDREN, quiet

import tidyemg as te
from tidyemg.report.documents.table_cells import grid_of
from tidyemg.report.tables import literal_text as literal


def printed(monkeypatch, encoding, *results):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    for result in results:
        te.show(result)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_every_result_prints_with_its_symbols_spelt_out(encoding, monkeypatch, tmp_path):
    with quiet():
        text = printed(monkeypatch, encoding, *frames(tmp_path).values())
    assert "chi" in text and "\\u" not in text and "\\x" not in text


def test_columns_stay_aligned_and_names_stay_apart(monkeypatch):
    heading, row = printed(monkeypatch, "cp1252", te.kruskal_test(CHILDREN, "vaf1 ~ sex")).splitlines()[:2]
    assert heading.endswith("epsilon²") and row.startswith("VAF1") and len(heading) == len(row)
    assert printed(monkeypatch, "cp1252", "Zoë, 李, 王: χ² ≥ 1").strip() == "Zoë, \\u674e, \\u738b: chi² >= 1"
    assert printed(monkeypatch, "utf-8", "李: χ²").strip() == "李: χ²"


def test_a_table_is_the_same_without_the_private_classes(monkeypatch):
    assert literal.private_classes(), "great_tables has changed, and .as_latex() now keeps Greek letters."
    frame = pl.DataFrame({"χ² {{m^2}} <b>": ["ρ <i>", "{{x}}"]})
    before = grid_of(te.report_table(frame, note="α & {{y}}"))
    monkeypatch.setattr(literal, "private_classes", lambda: None)
    assert grid_of(te.report_table(frame, note="α & {{y}}")) == before
    assert [cell.text for cell in before.cells] == [*frame.columns, *frame.to_series()]
