"""How much a file may hold. Each limit is checked before a library allocates memory for the contents."""

from ..messages.errors import TidyEMGError

MOST_BYTES = 4 * 2**30  # of a file, and of all that it unpacks to; an hour of 32 channels at 2 kHz is 2.5 GB as text
MOST_CELLS = 50_000_000  # of a sheet, from its first filled cell to its last
MOST_EMPTY_CELLS = 5_000_000  # in a sheet that is mostly empty
MOST_LEVELS = 100  # of structs, cells or lists inside each other


def check_bytes(size: float, what: str = "its contents unpack to") -> None:
    if size > MOST_BYTES:
        raise TidyEMGError(f"{what} {size / 1e9:.1f} GB, which is over the limit of 4 GiB. Split it into trials.")


def check_depth(levels: int) -> None:
    if levels > MOST_LEVELS:
        raise TidyEMGError(
            f"its contents are nested beyond the limit of {MOST_LEVELS} levels. Save the signals by themselves."
        )


def check_cells(rows: int, columns: int, filled: int) -> None:
    """A library lays out every cell of the rectangle, however few are filled."""
    if rows * columns - filled > max(MOST_EMPTY_CELLS, 10 * filled):
        raise TidyEMGError(
            f"a sheet has only {filled:,} filled cells, but they reach row {rows:,} and column {columns:,}. That is "
            f"over the limit of {MOST_EMPTY_CELLS:,} empty cells. Delete the stray cells, or copy the table elsewhere."
        )
    if rows * columns > MOST_CELLS:
        raise TidyEMGError(f"a sheet has {rows * columns:,} cells, over the limit of {MOST_CELLS:,}. Save it as CSV.")
