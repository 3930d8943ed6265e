"""Finding the files of a ``{name}`` pattern."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from ..frames.errors import Notes, TidyEMGError, listing

#: A file, a pattern with {name} fields or *, or a list of those.
Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_TOKEN = re.compile(r"(\{[^\W\d]\w*\}|\*)")
#: While set, it is told of each path or pattern before that is read, so that a batch knows what a result rests on.
watched: ContextVar[Callable[[Paths], None] | None] = ContextVar("watched", default=None)


def watch(path: Paths) -> None:
    if (tell := watched.get()) is not None:
        tell(path)


def _regex(parts: list[str], lazy: str) -> re.Pattern[str]:
    pieces = []
    for i, part in enumerate(parts):
        if i % 2 == 0:
            pieces.append(re.escape(part))
        elif part == "*":
            pieces.append(f"[^/]*{lazy}")
        else:
            pieces.append(f"(?P={part[1:-1]})" if part in parts[1:i:2] else f"(?P<{part[1:-1]}>[^/]+{lazy})")
    return re.compile("".join(pieces))


def find_files(path: Paths, notes: Notes) -> list[tuple[Path, dict[str, str]]]:
    """Each matching file in sorted order, with the values of the pattern's fields."""
    if isinstance(path, list | tuple) and path:
        return [found for one in path for found in find_files(one, notes)]
    if not isinstance(path, str | os.PathLike):
        raise TidyEMGError(f"Expected a path or a pattern, not {type(path).__name__}. For a frame, see from_wide().")
    pattern = Path(path).expanduser()
    if pattern.is_file():
        return [(pattern, {})]
    if pattern.is_dir():
        raise TidyEMGError(
            f"{pattern} is a folder. Name its files with a pattern, such as {pattern / '{subject}.csv'}."
        )
    parts = _TOKEN.split(pattern.as_posix())
    shortest, longest = _regex(parts, "?"), _regex(parts, "")
    found = []
    for name in sorted(glob.glob("".join("*" if i % 2 else glob.escape(part) for i, part in enumerate(parts)))):
        file = Path(name)
        match, other = shortest.fullmatch(file.as_posix()), longest.fullmatch(file.as_posix())
        if match and other and file.is_file() and not file.name.startswith("~$"):
            notes.add(
                "{n} file names fit the pattern in more than one way, so the earlier fields were kept short: {where}.",
                f"{file.name} as {listing(match.groups(), sep=' and ')}",
                match.groups() != other.groups(),
            )
            found.append((file, match.groupdict()))
    if not found:
        folder = next(p for p in Path(parts[0] + "_").absolute().parents if p.is_dir())
        there = listing(sorted(p.name for p in folder.iterdir())) or "nothing"
        raise TidyEMGError(f"No file matches {path}. The folder {folder} holds {there}. Check the path and its ending.")
    return found
