"""The units of a signal's values."""

import polars as pl

from ..messages.errors import TidyEMGError, listing, warn
from .columns import SERIES_NAMES
from .runs import find_runs
from .scans import run_starts

CONVERT = 'Convert them to one unit first; for EMG, read_emg(unit="mV") does.'
#: Each voltage as a power of ten, under the spellings that files have once they are in lower case.
_POWERS = dict.fromkeys(("v", "volt", "volts"), 0) | dict.fromkeys(("mv", "milliv", "millivolt", "millivolts"), -3)
_POWERS |= dict.fromkeys(("uv", "µv", "μv", "microv", "microvolt", "microvolts"), -6) | {"nv": -9}
VOLTAGES = ("V", "mV", "uV", "µV", "μV")


def _power(unit: str | None) -> int | None:
    return None if unit is None else _POWERS.get(unit.lower().replace(" ", ""))


def volts_in(unit: str | None) -> float | None:
    """How many volts a unit is, or None if it is no voltage."""
    return None if (power := _power(unit)) is None else 10.0**power


def in_voltage(signal: pl.DataFrame, unit: str) -> pl.DataFrame:
    """Convert EMG to one unit of voltage."""
    own = signal["unit"].cast(pl.String).unique().to_list() if "unit" in signal.columns else [None]
    factors = {}
    for name in own:
        if (power := _power(name)) is None:
            raise TidyEMGError(
                f"it has EMG in {name or 'no unit'}, which cannot become {unit}. Read it apart without "
                "unit=, scale its `value` yourself, and give it that `unit`."
            )
        factors[name] = 10.0 ** (power - _POWERS[unit.lower()])
    factor = pl.col("unit").cast(pl.String).replace_strict(factors)
    return signal.with_columns(pl.col("value") * factor, unit=pl.lit(unit))


def warn_of_mixed_units(frame: pl.DataFrame) -> None:
    """Warn if one muscle or channel comes in several units. For verbs whose result has amplitudes and no ``unit``."""
    if "unit" not in frame.columns or run_starts(frame["unit"])[1].n_unique() < 2:
        return
    found: dict[str, dict[int | str, str]] = {}
    names = [name for name in SERIES_NAMES if name in frame.columns][:1]
    series = find_runs(frame, [*names, "unit"], frame.height)[0].cast(pl.String)
    for *name, unit in series.fill_null("no unit").unique().sort(series.columns).iter_rows():
        power = _power(unit)
        found.setdefault(name[0] if name else "value", {})[unit if power is None else power] = unit
    if mixed := [f"{name} ({listing(units.values())})" for name, units in found.items() if len(units) > 1]:
        warn(f"These values are in several units, so their sizes cannot be compared: {listing(mixed)}. {CONVERT}")
