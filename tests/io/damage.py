"""Cuts and alters each sample file, in a process of its own, so that a crash, a hang or a peak in memory shows."""

import os
import sys
import warnings
from functools import partial
from pathlib import Path

from c3d_files import ramp, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from samples import OTHERS, TEXTS

import tidyemg as te

MOST_MEMORY = 1.5 * 2**30  # bytes
READERS = dict.fromkeys([*TEXTS, "hpf", "trc", "c3d", "noraxon_mat", "packed_mat", "workbook"], te.read_channels)
READERS |= {"headless": partial(te.read_emg, rate=1000)}
READERS |= {"biometrics": partial(te.read_emg, rate=1000), "events": te.read_events, "sheet": te.read_table}
PIECES = st.sampled_from(
    [b"", b"\n", b"\t", b",", b'"', b"-", b"0", b"999999999", b"1e308", b"\xff\xff\xff\x7f", b"\0"]
)
PLACES = st.one_of(st.integers(0, 250), st.integers(0, 1200))
EDITS = st.lists(st.tuples(PLACES, st.integers(0, 4), st.one_of(PIECES, st.binary(max_size=2))), max_size=4)


def damage(path, whole, read, keeps_length):
    @settings(
        max_examples=int(os.environ.get("EXAMPLES", 60)),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(EDITS, st.one_of(st.none(), st.integers(0, len(whole))))
    def attempt(edits, end):
        raw = bytearray(whole)
        for at, length, piece in edits:
            at %= len(raw) or 1
            raw[at : at + (len(piece) if keeps_length else length)] = piece
        path.write_bytes(raw[:end])
        try:
            assert read(path).width
        except te.TidyEMGError as error:
            assert path.name in str(error) and not isinstance(error.__cause__, MemoryError)

    attempt()


if __name__ == "__main__":
    import resource

    warnings.simplefilter("ignore")
    path = Path(sys.argv[1], "damaged")
    samples = TEXTS | OTHERS | {"c3d": write(path, ramp(50)).read_bytes()}
    for name, read in READERS.items():
        binary = isinstance(samples[name], bytes)
        damage(path, samples[name] if binary else samples[name].encode(), read, binary)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        assert peak < MOST_MEMORY, f"{name} took {peak} bytes"
        print(name)
