"""Clustering synergies across subjects."""

import numpy as np
import polars as pl

from ...compute.blas import one_blas_thread
from ...frames.checks import Columns, Frame, as_frame, check_count, split_columns
from ...frames.columns import CLUSTERS, WEIGHTS, identifiers
from ...frames.kinds import has_detail
from ...frames.runs import Runs, split
from ...gait.cutting import normalize_time
from ...interface.verbs import verb
from ...messages.errors import TidyEMGError, located, warn
from ..fitting.fit import activations
from ..fitting.sets import as_weights, split_sets


def cluster_split(frame: pl.DataFrame, by: Columns) -> list[str]:
    """``by``, or else the labels that tell one subject's fits apart, such as speed or side."""
    fits = frame.select(identifiers(as_frame(frame, "subject"), [*WEIGHTS, *CLUSTERS])).unique()
    people = fits["subject"].n_unique()
    within = [
        c for c in fits.columns[1:] if fits.n_unique(["subject", c]) > people and 2 * fits[c].n_unique() <= fits.height
    ]
    return split_columns(frame, by, [c for c in within if c != "impaired"], [*WEIGHTS, *CLUSTERS])


def _kmeans(w: np.ndarray, n: int | None, max_n: int, restarts: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each vector's cluster and silhouette, at ``n`` or at the first local maximum of the mean silhouette."""
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_samples
    from threadpoolctl import threadpool_limits

    most = min(len(np.unique(w.round(12), axis=0)), len(w) - 1)
    if most < (n or 2):
        raise TidyEMGError(f"{len(w)} synergies are too few, or too alike, for {n or 2} clusters. Add more subjects.")
    best: tuple[np.ndarray, np.ndarray] | None = None
    with one_blas_thread(), threadpool_limits(1, "openmp"):  # the order of sums would depend on the thread count
        for k in [n] if n else range(2, min(max_n, most) + 1):
            labels = KMeans(k, n_init=restarts, random_state=seed).fit_predict(w)
            widths = silhouette_samples(w, labels)
            if best is not None and widths.mean() <= best[1].mean():
                break
            best = labels, widths
    return best or (labels, widths)


def _centres(fit: Frame, strides: Frame, each: pl.DataFrame) -> np.ndarray | None:
    """Each synergy's centre of activity as a complex number, if the fit has activations."""
    frame = as_frame(fit)
    if not has_detail(frame, "activations") or "n_spatial" in frame.columns:  # those shapes belong to no one synergy
        return None
    cycles = activations(frame)
    if "percent" not in cycles.columns:
        if strides is None:
            raise TidyEMGError(
                "These fits are of continuous signal. Pass strides=, to number the clusters in gait order."
            )
        cycles = normalize_time(cycles, strides)
    angle, value = pl.col("percent") * np.pi / 50, pl.col("value")
    pulls = {
        "__x__": (value * angle.cos()).sort().sum() / value.sum(),
        "__y__": (value * angle.sin()).sort().sum() / value.sum(),
    }
    # An identifier named like a column of the weights or of the activations has been renamed in only one of them.
    keys = [name for name in each.columns if name in identifiers(cycles, ("stride", "time", "percent", "value"))]
    found = each.join(cycles.group_by(keys).agg(**pulls), on=keys, how="left", nulls_equal=True, maintain_order="left")
    return found["__x__"].to_numpy() + 1j * found["__y__"].to_numpy()


def _onset(centre: complex) -> float:
    """When a burst begins: its circular mean less its circular SD, which counts for at most a quarter cycle."""
    return np.angle(centre) % (2 * np.pi) - min(np.sqrt(-2 * np.log(np.clip(abs(centre), 1e-9, 1))), np.pi / 2)


@verb
def cluster_synergies(
    fit: Frame,
    n: int | None = None,
    *,
    max_n: int = 14,
    restarts: int = 100,
    seed: int = 0,
    strides: Frame = None,
    by: Columns = None,
) -> pl.DataFrame:
    """Cluster everyone's unit weight vectors by k-means, as Guo et al. (2022) do.

    Clusters are numbered in gait order, by the onset of their activity: its circular mean less its SD. Given only
    weights, they are ordered by their synergies' numbers.

    Args:
        fit: Fits with the same muscles, or their weights.
        n: The number of clusters. By default, the first local maximum of the mean silhouette, up to ``max_n``.
        max_n: The most clusters to try.
        restarts: Random starts of k-means.
        seed: The seed of the random numbers. The same seed gives the same result.
        strides: For fits on continuous signal, to find that order.
        by: Columns whose levels are clustered apart. By default, those that vary within a subject, such as speed.

    Returns:
        The ``weight`` of each ``synergy`` and ``muscle``, with the synergy's ``cluster``, its ``silhouette``, and
        ``doubled``, which is true where a fit has more than one synergy in that cluster.

    See Also:
        :func:`cluster_centroids`, :func:`cluster_shares`, :func:`cluster_similarity`

    Example:
        >>> cycles = te.datasets.simulated_cycles(4)
        >>> fit = te.fit_synergies(cycles, 4)
        >>> result = te.cluster_synergies(fit, restarts=10)
        >>> _ = te.show(result, rows=3, digits=2)
        subject  synergy  cluster  silhouette  doubled  muscle  weight
        S01            1        1        0.91  false    BF        0.07
        S01            1        1        0.91  false    GM        0.01
        S01            1        1        0.91  false    MA        0.43
        … and 173 more rows.
    """
    for name, value, least in (("n", n or 2, 2), ("max_n", max_n, 2), ("restarts", restarts, 1), ("seed", seed, 0)):
        check_count(name, value, least)
    frame = as_weights(fit).drop(CLUSTERS, strict=False)
    keys = cluster_split(frame, by)
    runs, sets = split_sets(frame, keys)
    vectors = np.vstack(runs.map(lambda i: sets[i].on(sets[0].muscles)))
    each = runs.stack([own.numbers.to_frame() for own in sets])
    centres, places = (
        _centres(fit, strides, each),
        np.concatenate([(np.arange(len(s.w)) + 0.5) / len(s.w) for s in sets]),
    )
    groups, cluster, silhouette = split(each, keys), np.empty(each.height, np.int64), np.empty(each.height)
    for i in range(len(groups)):
        rows = slice(*groups.bounds[i : i + 2])
        with located(groups.where(i)):
            labels, silhouette[rows] = _kmeans(vectors[rows], n, max_n, restarts, seed)
        if n is None and labels.max() + 1 == max_n:
            warn(f"The silhouette still rose at max_n={max_n} clusters, so there may be more. Raise max_n, or give n.")
        members = [labels == label for label in range(labels.max() + 1)]
        if centres is None:
            when = [places[rows][member].mean() for member in members]
        else:
            when = [_onset(np.nanmean(centres[rows][member])) for member in members]
        cluster[rows] = np.argsort(np.argsort(when, kind="stable"))[labels] + 1
    found = each.with_columns(cluster=cluster, silhouette=silhouette)
    found = found.with_columns(doubled=pl.len().over(*runs.keys.columns, "cluster") > 1)
    return found.join(frame, on=each.columns, nulls_equal=True).sort(*each.columns, "muscle")


def split_clusters(clusters: Frame, by: Columns, *needed: str) -> Runs:
    """One run for each cluster, in the order of its fits, synergies and muscles."""
    frame = as_frame(clusters, "subject", "cluster", *WEIGHTS, *needed, what="result of cluster_synergies()")
    keys = [*(c for c in cluster_split(frame, by) if c not in needed), "cluster"]
    return split(
        frame.sort(*dict.fromkeys([*keys, *identifiers(frame, [*WEIGHTS, *CLUSTERS])]), "synergy", "muscle"), keys
    )


@verb
def cluster_centroids(clusters: Frame, *, by: Columns = None) -> pl.DataFrame:
    """Each ``cluster``'s mean ``weight`` of each ``muscle``, scaled to unit length. It serves as a reference set.

    Args:
        clusters: The result of :func:`cluster_synergies`.
        by: The columns whose levels were clustered apart. By default, those that vary within a subject.

    Returns:
        ``cluster``, ``muscle`` and ``weight``.

    See Also:
        :func:`cluster_synergies`, :func:`cluster_shares`, :func:`cluster_similarity`

    Example:
        >>> clusters = te.cluster_synergies(
        ...     te.fit_synergies(te.datasets.simulated_cycles(4), 4), restarts=10
        ... )
        >>> result = te.cluster_centroids(clusters)
        >>> _ = te.show(result, rows=3, digits=2)
        cluster  muscle  weight
              1  BF        0.05
              1  GM        0.01
              1  MA        0.43
        … and 41 more rows.
    """
    runs, weight = split_clusters(clusters, by), pl.col("weight")
    means = [runs.rows(i).group_by("muscle", maintain_order=True).agg(weight.mean()) for i in range(len(runs))]
    return runs.stack([mean.with_columns(weight / weight.dot(weight).sqrt()) for mean in means])
