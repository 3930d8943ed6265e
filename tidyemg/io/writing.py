"""Writing a file so that a failure never leaves half of it, nor spoils the one that was there."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..messages.errors import TidyEMGError

_LOCKED = "Close any program that has it open, check that you may write there, or choose another path."
_FULL = "Make room on the disk, or choose a path on another."
_ADVICE = {errno.EACCES: _LOCKED, errno.EPERM: _LOCKED, errno.EBUSY: _LOCKED, errno.ENOSPC: _FULL, errno.EDQUOT: _FULL}


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path with its leading ``~`` replaced by the home folder. A name such as ``~notes.csv`` stays as it is."""
    if not isinstance(path, str | os.PathLike):
        raise TidyEMGError(f"Expected a path, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))


@contextmanager
def _writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's error into one that names the path as the user gave it."""
    try:
        yield
    except OSError as error:
        advice = _ADVICE.get(error.errno or 0, "Choose another path.")
        raise TidyEMGError(f"Cannot write {os.fspath(path)}: {error.strerror or error}. {advice}") from error


def make_folder(path: str | os.PathLike[str]) -> None:
    with _writing(path):
        user_path(path).mkdir(parents=True, exist_ok=True)


def write_file(path: str | os.PathLike[str], data: bytes) -> None:
    """Write a file and make its folder. A reader, or a run that resumes after a kill, finds the whole file or none.

    A link is followed, and a file that is replaced keeps its permissions.
    """
    with _writing(path):
        target = Path(os.path.realpath(user_path(path)))
        if target.exists() and not os.access(target, os.W_OK):  # a rename would ignore that it is read-only
            raise PermissionError(errno.EACCES, "It is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):  # there is no older file, or the disk keeps no permissions
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
