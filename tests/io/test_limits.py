"""Files that are small, but ask for vast memory or nest without end. Each is read in a process capped at 4 GB."""

import struct
import sys
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from helpers import python
from samples import INPUTS

import tidyemg as te

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
import tidyemg as te
for path in sys.argv[1:]:
    try:
        print(*te.read_emg(path, rate=1000)["muscle"].unique().sort())
    except te.TidyEMGError as error:
        print(error)
"""
OFFICE = 'xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0" xmlns:table="urn:table"'


def far_cell_in_open_document(path):
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    rows = f'<table:table-row>{cell}</table:table-row><table:table-row table:number-rows-repeated="999999"/>'
    rows += f'<table:table-row><table:table-cell table:number-columns-repeated="999"/>{cell}</table:table-row>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml", f'<office:a {OFFICE}><table:table table:name="a">{rows}</table:table></office:a>'
        )
    return path


def version5(path, *variables):
    header = (INPUTS / "noraxon_export.mat").read_bytes()[:128]
    packed = map(zlib.compress, variables)
    path.write_bytes(header + b"".join(struct.pack("<II", 15, len(own)) + own for own in packed))
    return path


def endless_links(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["loop"] = file
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_each_limit_is_named_before_memory_is_taken(tmp_path):
    vast_cell = struct.pack("<II4I2I2iHH4s", 14, 40, 6, 8, 1, 0, 5, 8, 10**5, 10**5, 1, 1, b"c")
    expected = {
        INPUTS / "xlsx_far_cell.xlsx": "limit of 5,000,000 empty cells",
        far_cell_in_open_document(tmp_path / "a.ods"): "limit of 5,000,000 empty cells",
        INPUTS / "mat5_depth20000.mat": "limit of 100 levels",
        endless_links(tmp_path / "loop.mat"): "limit of 100 levels",
        INPUTS / "mat73_depth14.mat": "RSOL RTA",
        INPUTS / "mat73_three_3g.mat": "total 9.6 GB",
        version5(tmp_path / "three.mat", *[struct.pack("<II", 14, 3 * 10**9)] * 3): "total 9.0 GB",
        version5(tmp_path / "cell.mat", vast_cell): "total 80.0 GB",
    }
    for line, words in zip(python("-c", CAPPED, *expected).splitlines(), expected.values(), strict=True):
        assert words in line


def test_a_stray_cell_in_another_sheet_or_a_formatted_one_blocks_nothing(tmp_path):
    book = openpyxl.Workbook()
    for row in [["time", "TA"], *np.c_[np.arange(5) / 1000, np.arange(5) ** 2].tolist()]:
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    notes = book.create_sheet("notes")
    notes["A1"] = notes["XFD1048576"] = "x"
    book.save(tmp_path / "a.xlsx")
    assert te.read_emg(tmp_path / "a.xlsx", sheet=1)["value"].to_list() == [0, 1, 4, 9, 16]
