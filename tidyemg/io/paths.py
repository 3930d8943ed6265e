"""Finding the files of a ``{name}`` pattern."""

import os
import re
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from ..frames.checks import Columns, as_names
from ..messages.errors import Notes, TidyEMGError, listing
from ..messages.exclusions import Loss
from .patterns import TOKEN, Match, Pattern, composed
from .writing import user_path

#: A file, a pattern with {name} fields or *, or a list of those.
Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_AMBIGUOUS = "{n} file names fit the pattern in more than one way, so the earlier fields were kept short: {where}."
_BARREN = (
    "Found no file for the pattern in {n} folders that are named like the others: {where}. Look in each, or name it "
    "in exclude=."
)
_COPIES = "Read {n} files that look like a copy of another: {where}. If so, name each in exclude=."
_NEAR = Loss(
    "files",
    "differ only slightly from the pattern",
    "Left out {n} {what} that {reason}: {where}. Rename such a file to have it read, or name it in exclude=.",
)
_FOLDERS = (
    "Took the files that the pattern matches, and not its {n} folders. To take the matching folders instead, end the "
    "pattern with a slash (/): {where}."
)
#: While set, it is told of each path or pattern before that is read, so that a batch knows what a result rests on.
watched: ContextVar[Callable[[Paths], None] | None] = ContextVar("watched", default=None)


def watch(path: Paths) -> None:
    if (tell := watched.get()) is not None:
        tell(path)


def find_files(
    path: Paths, notes: Notes, exclude: Columns = None, folders: bool = False
) -> list[tuple[Path, dict[str, str]]]:
    """Each matching file in sorted order, with the values of the pattern's fields.

    A file is left out if its name, or a folder's that the pattern matched, contains a word of ``exclude``. With
    ``folders``, a pattern that ends in a slash or matches no file gives the folders that it matches.
    """
    paths = list(path) if isinstance(path, list | tuple) and path else [path]
    found, missed = [], []
    for one in paths:
        matches, near = _matches(one, notes, folders, one is not path)
        found += [(_matched_part(one, match.path), match) for match in matches]
        missed += [(_matched_part(one, file), file) for file in near]
    excluded = set()
    for word in as_names(exclude):
        regex = re.compile(".*".join(map(re.escape, composed(word).split("*"))), re.IGNORECASE)
        names = {name for name, _ in [*found, *missed] if regex.search(name)}
        notes.add(
            "Found no file whose name matches {n} words of exclude=. Check the spelling: {where}.", word, not names
        )
        excluded |= names
    kept = [(match.path, match.fields) for name, match in found if name not in excluded]
    if not kept:
        raise TidyEMGError(f"exclude={exclude!r} leaves none of the files of {path}.")
    for name, match in found:
        notes.add(_COPIES, name, match.is_copy and name not in excluded)
    read = {own for file, _ in kept for own in (file, *file.parents)} if missed else set()
    for name, file in missed:
        if name not in excluded and file not in read:
            notes.add_once(_BARREN if file.is_dir() and not folders else _NEAR, name)
    return kept


def _matched_part(pattern: Any, file: Path) -> str:
    """The end of a file's path, from the first folder that a field or * stands in."""
    varying = [i for i, part in enumerate(user_path(pattern).parts) if TOKEN.search(part)]
    return composed("/".join(file.parts[varying[0] if varying else -1 :]))


def _matches(path: Any, notes: Notes, folders: bool, listed: bool) -> tuple[list[Match], list[Path]]:
    """What one path or pattern matches, and what it nearly matches."""
    if not isinstance(path, str | os.PathLike):
        raise TidyEMGError(f"Expected a path or a pattern, not {type(path).__name__}. For a frame, see from_wide().")
    given = user_path(path)
    if given.is_file() or (folders and listed and given.is_dir()):
        return [Match(given, {}, ())], []
    if given.is_dir():
        raise TidyEMGError(f"{given} is a folder. Name its files with a pattern, such as {given / '{subject}.csv'}.")
    pattern = Pattern(given)
    matches, others = pattern.search()
    files = [match for match in matches if match.path.is_file()]
    inner = [match for match in matches if folders and match.path.is_dir()]
    if folders and (not files or os.fspath(path).endswith(("/", os.sep))):
        found, is_kind = inner, Path.is_dir
    else:
        notes.add(_FOLDERS, str(path), len(inner) if len(inner) > len(files) else 0)
        found, is_kind = files, Path.is_file
    near = [file for file in pattern.near_misses(others, found) if is_kind(file)]
    if not found:
        folder = pattern.folder.absolute()
        there = listing(sorted(entry.name for entry in folder.iterdir())) or "nothing"
        hint = f"These come near: {listing(near, 3)}" if near else f"The folder {folder} holds {there}"
        raise TidyEMGError(f"No file matches {path}. {hint}. Check the path and its ending.")
    if "**" in given.parts:
        notes.add(
            "In {n} patterns ** stands for one folder, as * does. Give a pattern for each depth: {where}.", str(path)
        )
    near += pattern.barren_folders([*(match.path for match in found), *near])
    found, twins = _without_twins(found, given.suffix)
    copies = set(pattern.copies(found))
    found = [replace(match, is_copy=match.path in copies) for match in found]
    for match in found:
        if match.is_ambiguous:
            notes.add(_AMBIGUOUS, f"{match.path.name} as {listing(match.fields.values(), sep=' and ')}")
    return found, near + twins


def _without_twins(matches: list[Match], ending: str) -> tuple[list[Match], list[Path]]:
    """Of files such as S01.csv and S01.CSV, whose rows would be merged, keep the one that is nearest to the pattern."""
    kept: dict[tuple[str, ...], Match] = {}
    for match in sorted(matches, key=lambda match: (match.path.suffix != ending, len(match.path.name))):
        kept.setdefault(tuple(map(str.strip, match.values)), match)
    paths = {match.path for match in kept.values()}
    return [m for m in matches if m.path in paths], [m.path for m in matches if m.path not in paths]
