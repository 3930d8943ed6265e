"""Fisher's exact p for an r × c table, by a network of partial tables (after Mehta and Patel 1983).

A table's weight is 1 / Π cell!, held as a log. A node is the room left in the rows after some columns, sorted and
packed into one integer, and a path is one way to reach it. The last two columns of each node are listed once, and
every path into the node is looked up in that list.
"""

import numpy as np
from scipy import special

from ...messages.errors import TidyEMGError

_MOST_HELD, _MOST_STEPS = 3e7, 1e9


def _ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The ranges from each start, end to end."""
    return np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


def _refuse_above(work: float, most: float) -> None:
    if work > most:
        raise TidyEMGError("the table is too large for an exact test. Merge levels, or use chisq_test().")


def _fillings(total: int, room: np.ndarray) -> np.ndarray:
    """Every way to spread a column's total over rows with this much room, as rows × ways."""
    cells, left = np.zeros((0, 1), np.int64), np.array([total])
    for i, most in enumerate(room[:-1]):
        least = np.maximum(left - room[i + 1 :].sum(), 0)
        sizes = np.minimum(left, most) - least + 1
        _refuse_above(sizes.sum(), _MOST_HELD / 4)
        cells = np.vstack([np.repeat(cells, sizes, axis=1), _ranges(least, sizes)])
        left = np.repeat(left, sizes) - cells[-1]
    return np.vstack([cells, left])


def exact_p(table: np.ndarray) -> float:
    """The probability, given the margins, of the tables that are no likelier than this one."""
    table = table.T if len(table) > table.shape[1] else table
    margins, totals = table.sum(axis=1), ([0] if table.shape[1] == 2 else []) + sorted(table.sum(axis=0).tolist())
    base, log_factorial = int(margins.max()) + 1, special.gammaln(np.arange(table.sum() + 1) + 1)
    _refuse_above(base ** len(table), 2**63)
    places = base ** np.arange(len(table))

    def arcs(nodes: np.ndarray, total: int) -> tuple[np.ndarray, ...]:
        """Each filling of the next column: the number of its node, the node that it leads to, and its weight."""
        found, held = [], 0
        for i, node in enumerate(nodes):
            room = node // places % base
            cells = _fillings(total, room)
            rest = places @ np.sort(room[:, None] - cells, axis=0)
            found.append((np.full(len(rest), i, np.int32), rest, -log_factorial[cells].sum(axis=0)))
            _refuse_above(held := held + len(rest), _MOST_HELD)
        return tuple(map(np.concatenate, zip(*found)))

    ends, weights, counts = np.array([places @ np.sort(margins)]), np.zeros(1), np.ones(1)  # of the paths
    for stage, total in enumerate(totals[:-2], 3):
        nodes, first, sizes = np.unique(ends, return_index=True, return_counts=True)
        parent, child, step = arcs(nodes, total)
        _refuse_above(sizes[parent].sum(), _MOST_STEPS if stage == len(totals) else _MOST_HELD)
        if stage < len(totals):
            paths = _ranges(first[parent], sizes[parent])
            ends, weights = np.repeat(child, sizes[parent]), weights[paths] + np.repeat(step, sizes[parent])
            order = np.lexsort((weights, ends))
            new = np.flatnonzero(np.r_[True, (np.diff(ends[order]) != 0) | (np.diff(weights[order]) > 1e-10)])
            ends, weights, counts = ends[order[new]], weights[order[new]], np.add.reduceat(counts[paths[order]], new)

    bound = 1e-7 - log_factorial[table].sum()
    whole = log_factorial[-1] - log_factorial[margins].sum() - log_factorial[totals].sum()
    order = np.argsort(child, kind="stable")
    groups, p = np.split(order, np.flatnonzero(np.diff(child[order])) + 1), 0.0
    for group in groups:
        room = child[group[0]] // places % base
        cells = _fillings(totals[-2], room)
        _refuse_above(cells.shape[1] * len(groups), _MOST_STEPS / 3)
        tails = np.sort(-(log_factorial[cells] + log_factorial[room[:, None] - cells]).sum(axis=0))
        below = np.r_[-np.inf, np.logaddexp.accumulate(tails)]
        paths = _ranges(first[parent[group]], sizes[parent[group]])
        so_far = weights[paths] + np.repeat(step[group], sizes[parent[group]])
        p += counts[paths] @ np.exp(so_far + below[np.searchsorted(tails, bound - so_far, side="right")] - whole)
    return min(float(p), 1.0)
