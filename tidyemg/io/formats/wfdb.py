"""WFDB records, the format of PhysioNet: a text header, and the signal files that it names."""

import re
from pathlib import Path

from ...messages.errors import TidyEMGError
from ..contents import Channel, Contents, Source, even_time
from ..headers import distinct
from ..limits import check_bytes

_RECORD = re.compile(rb"\s*(#.*\s+)*[-\w]+(/\d+)? +\d+\s")


def _header(source: Source) -> Path | None:
    """The header, which is the file itself or lies beside a .dat file."""
    if source.path.suffix.lower() == ".hea":
        return source.path if _RECORD.match(source.start) else None
    return source.beside(source.path.with_suffix(".hea")) if source.path.suffix.lower() == ".dat" else None


def recognises(source: Source) -> bool:
    return _header(source) is not None


def _check_files(header: Path, source: Source) -> None:
    """Every file that the header names must lie beside it."""
    record, *lines = (line.split() for line in header.read_text("latin-1").splitlines() if line.strip()[:1] not in "#")
    for name in dict.fromkeys(cells[0] for cells in lines if cells[0] != "~"):
        name = f"{name}.hea" if "/" in record[0] else name
        if Path(name).name != name or not source.beside(header.with_name(name)):
            raise TidyEMGError(f"it is a WFDB record whose file {name} is missing. Put that file beside the header.")


def read(source: Source) -> Contents:
    header = _header(source) or source.path
    _check_files(header, source)
    try:
        import wfdb
    except ImportError:
        raise TidyEMGError('it is a WFDB record, which needs one more library: pip install "tidyemg[wfdb]".') from None
    name = str(header.absolute().with_suffix(""))
    told = wfdb.rdheader(name)
    per_frame = sum(getattr(told, "samps_per_frame", None) or [told.n_sig])
    check_bytes(8 * per_frame * (told.sig_len or 0), "its signals total")
    record = wfdb.rdrecord(name, smooth_frames=False)
    labels = distinct([label or "" for label in record.sig_name or []])
    parts = zip(labels, record.e_p_signal or [], record.samps_per_frame or [], record.units or [])
    channels = [Channel(label, x, even_time(len(x), record.fs * n), unit) for label, x, n, unit in parts]
    return Contents(channels, plain=True)
