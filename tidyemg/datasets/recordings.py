"""Real recordings of children, to learn on. They are other people's, and are fetched only on request."""

import os
from collections.abc import Mapping
from pathlib import Path

from ..interface.verbs import public
from ..io.writing import user_path
from ..messages.errors import TidyEMGError, count
from .published import load

_COMMIT = "38e00d95e0212498b96799162c692ae4e1192f57"
_ADDRESS = f"https://raw.githubusercontent.com/PhilD001/biomechZoo/{_COMMIT}/sample-study/Data/raw%20c3d%20files/"


def _lacking(folder: Path, hashes: Mapping[str, str]) -> list[str]:
    """The files that are absent, or are not the ones that were published."""
    import pooch

    return [
        name
        for name, own in hashes.items()
        if not (folder / name).is_file() or pooch.file_hash(str(folder / name)) != own
    ]


def fetched(folder: Path, hashes: Mapping[str, str], address: str, download: bool) -> Path:
    """A folder that holds these files with these SHA-256 hashes. A file arrives whole or not at all."""
    import pooch

    lacking = _lacking(folder, hashes)
    if lacking and not download:
        raise TidyEMGError(
            f"{folder} lacks {count(len(lacking), 'recording')}, or has them damaged. Pass download=True to fetch them "
            "from GitHub, or set TIDYEMG_REAL_DATA to a folder that has children/."
        )
    source = pooch.create(folder, address, registry=dict(hashes))
    for name in lacking:
        try:
            source.fetch(name, downloader=pooch.HTTPDownloader(timeout=60))
        except ValueError as error:
            raise TidyEMGError(f"{name} arrived with the wrong hash, and was not kept. Try again.") from error
        except OSError as error:
            raise TidyEMGError(
                f"{name} could not be fetched ({error}). Try again; the files so far are kept."
            ) from error
    return folder


@public
def children(*, download: bool = False) -> str:
    """The C3D files of twelve typically developing children: biomechZoo's sample study, under the Apache-2.0 licence.

    Each child walked straight once and turned once. The files have markers, angles, force plates and raw EMG labelled
    "L Rect", "R Hams", "L Gast", "R Tib Ant" and so on. They are as a clinic's are: only one leg had electrodes, two
    children have no signal, six files have no events, and many end in padding. The manual's page on patients reads
    them.

    The files are taken from ``children/`` in the folder that ``TIDYEMG_REAL_DATA`` names, or else from your cache
    folder. Each is checked against its hash. The download is tested against a local server only, and the public
    address is untested.

    Args:
        download: Fetch what the cache lacks, 37 MB in all, from a fixed commit of github.com/PhilD001/biomechZoo.
            Without it nothing is downloaded, and absent files are an error.

    Returns:
        A pattern with ``{subject}``, ``{task}`` and ``{trial}``, for :func:`~tidyemg.read_emg` and the other readers.

    Example:
        >>> files = te.datasets.children(download=True)  # doctest: +SKIP
        >>> emg = te.read_emg(files, muscles=["R Gast", "R Tib Ant"])  # doctest: +SKIP
    """
    import pooch

    hashes, given = dict(load("children_files").rows()), os.environ.get("TIDYEMG_REAL_DATA")
    if given and not _lacking(user_path(given) / "children", hashes):
        folder = user_path(given) / "children"
    else:
        folder = fetched(Path(pooch.os_cache("tidyemg"), "children"), hashes, _ADDRESS, download)
    return str(folder / "{subject}" / "{task}" / "{trial}.c3d")
