"""An R-style statistical toolkit for the EMG of walking, on long Polars frames.

The public names are listed in ``__init__.pyi``. Each is imported on first use.
"""

import re
from pathlib import Path

import lazy_loader

__version__ = "0.3.0"


def _names_by_module() -> dict[str, list[str]]:
    """The imports of ``__init__.pyi``. lazy_loader can read that file too, but only in the default encoding."""
    names: dict[str, list[str]] = {}
    stub = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    for module, name in re.findall(r"^from \.(\S*) import (\w+) as", stub, re.MULTILINE):
        names.setdefault(module, []).append(name)
    return names


_names = _names_by_module()
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, _names.pop(""), _names)
