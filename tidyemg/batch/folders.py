"""Whether a folder that a pipeline read from has since gained a file that could change its result."""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from ..io.patterns import composed, is_litter


def tree_digest(folder: Path, results: Path) -> str:
    """The names and contents of all that a folder holds, at any depth."""
    digest = hashlib.sha256()
    for parent, inner, names in os.walk(folder):
        inner[:] = sorted(name for name in inner if not is_litter(name) and Path(parent, name).absolute() != results)
        for file in (Path(parent, name) for name in sorted(names) if not is_litter(name)):
            digest.update(os.fsencode(file) + b"\0")
            if file.is_file() and os.access(file, os.R_OK):
                with file.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


@dataclass(frozen=True)
class Listings:
    """Lists of folders' names. Each is stored once, under its digest, however many results rest on it.

    ``inputs`` are the names of the batch's files and subjects. A file named after another input is that one's business.
    """

    results: Path
    inputs: frozenset[str]

    def names(self, folder: str) -> list[str]:
        try:
            found = os.listdir(folder)
        except OSError:
            return []
        own = self.results.name if self.results.parent == Path(folder).absolute() else None
        return sorted(composed(name) for name in found if name != own and not is_litter(name))

    def file(self, digest: str) -> Path:
        return self.results / "folders" / f"{digest}.json"

    def has_changed(self, folder: str, digest: str, own: set[str], reads_others: bool) -> bool:
        """``own`` are this input's names. ``reads_others`` says that it read another input's file in this folder."""
        before, now = set(json.loads(self.file(digest).read_bytes())), set(self.names(folder))
        mine = re.compile("|".join(rf"{re.escape(name)}(?!\d)" for name in own))
        if any(mine.search(name) or reads_others for name in before ^ now):
            return True
        return any(Path(name).stem not in self.inputs and name not in self.inputs for name in now - before)
