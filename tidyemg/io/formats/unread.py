"""Binary formats that tidyemg knows and does not read, each with the export to choose."""

from typing import NoReturn

from ...messages.errors import TidyEMGError
from ..contents import Source

# The name, the endings, the signature and where it stands, and the advice.
_FORMATS = (
    ("BTS TDF", ".tdf", bytes.fromhex("824b6041d31184ca"), 0, "Export C3D or .emt from the BTS software"),
    ("CED Spike2", ".smr", b"(C) CED", 2, "Export spreadsheet text or EDF from Spike2"),
    ("CED Spike2", ".smrx", b"S64", 0, "Export spreadsheet text or EDF from Spike2"),
    ("BIOPAC AcqKnowledge", ".acq", None, 0, "Save it from AcqKnowledge as EDF, or as text with a time column"),
    ("Motion Analysis ANB", ".anb", None, 0, "Export .anc or C3D from Cortex"),
    ("Motion Analysis TRB", ".trb", None, 0, "Export .trc or C3D from Cortex"),
    ("LabChart", ".adicht", None, 0, "Export it from LabChart as text, with the block headers"),
    ("Qualisys QTM", ".qtm", None, 0, "Export C3D or TSV from QTM"),
    ("Vicon raw", ".x1d .x2d", None, 0, "Export C3D or CSV from Nexus"),
    ("Biometrics", ".log .rwx", None, 0, "Export it as ASCII text from the Biometrics software"),
    ("LabVIEW TDMS", ".tdms", b"TDSm", 0, "Export it as CSV"),
)


def _known(source: Source) -> tuple[str, str] | None:
    start = source.start
    letters = start.replace(b"\0", b"").lstrip(b"\xff\xfe")
    binary = not letters or any(byte < 9 or 13 < byte < 26 for byte in letters) or b"\0\0\0\0" in start
    for name, endings, signature, at, advice in _FORMATS:
        signed = signature is not None and start[at:].startswith(signature)
        if binary and (signed or source.path.suffix.lower() in endings.split()):
            return name, advice
    return None


def recognises(source: Source) -> bool:
    return _known(source) is not None


def read(source: Source) -> NoReturn:
    name, advice = _known(source) or ("", "")
    raise TidyEMGError(f"it is a {name} file, which tidyemg does not read. {advice}.")
