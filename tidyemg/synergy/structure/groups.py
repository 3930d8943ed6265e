"""Comparing groups of subjects within clusters of synergies."""

from typing import Any

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, check_choice, check_count, levels
from ...frames.runs import Runs
from ...interface.verbs import verb
from ...meaning.method import Method
from ...messages.errors import Notes, TidyEMGError, place
from ...messages.exclusions import Loss
from ...stats.comparisons.anova import anova_test
from ...stats.formulas.formula import labels
from ...stats.inference.effects import effect
from ...stats.running.results import result
from .alignment import matched_numbers
from .clustering import split_clusters

_UNTESTABLE = Loss(
    "clusters or muscles",
    "allow no comparison of the groups",
    "Left out {n} {what} in which the groups cannot be compared: {where}.",
)
_APART = (
    "Clusters with the same number are different synergies at different levels of `GROUP`, as when each level is "
    "clustered apart. Cluster them together, by leaving `GROUP` out of by= in cluster_synergies(), as with by=[]."
)
_LACKS_CLUSTER = Loss(
    "people",
    "lack a cluster at some level",
    "Left out {n} subjects from clusters that they do not have at every level: {where}.",
    remedy="left out of that cluster",
)


def _members(runs: Runs, i: int, group: str) -> tuple[pl.DataFrame, np.ndarray]:
    """A cluster's synergies with their subject and group, and their weights."""
    rows = runs.rows(i)
    if rows[group].null_count():
        raise TidyEMGError(f"`{group}` is missing for subject {rows.filter(rows[group].is_null())['subject'][0]}.")
    m = rows["muscle"].n_unique()
    return rows.gather_every(m), rows["weight"].to_numpy().reshape(-1, m)


@verb
def cluster_shares(clusters: Frame, group: str = "group", *, by: Columns = None) -> pl.DataFrame:
    """Each group's ``n_synergies`` in each cluster and its ``share`` of them (Guo et al. 2022).

    A larger group, or one with more synergies per person, has a larger share of every cluster. So ``n_subjects`` counts
    the people who have such a synergy, and ``prevalence`` is their fraction of the group.

    Args:
        clusters: The result of :func:`cluster_synergies`.
        group: The column whose levels are compared.
        by: The columns whose levels were clustered apart. By default, those that vary within a subject.

    Returns:
        ``n_synergies``, ``share``, ``n_subjects`` and ``prevalence`` for each ``cluster`` and group.

    See Also:
        :func:`cluster_synergies`, :func:`cluster_centroids`, :func:`cluster_similarity`, :func:`plot_shares`

    Example:
        >>> fit = te.fit_synergies(te.datasets.simulated_cycles({"young": 3, "old": 1}), 4)
        >>> clusters = te.cluster_synergies(fit, restarts=10)
        >>> result = te.cluster_shares(clusters)
        >>> _ = te.show(result, rows=3, digits=2)
        cluster  group  n_synergies  share  n_subjects  prevalence
              1  old              1   0.25           1           1
              1  young            3   0.75           3           1
              2  old              1   0.25           1           1
        … and 5 more rows.
    """
    runs = split_clusters(clusters, by, group)
    splits = runs.merge(runs.keys.columns[:-1])

    def one(i: int) -> pl.DataFrame:
        everyone = splits.rows(int(np.searchsorted(splits.bounds, runs.bounds[i], side="right")) - 1)
        sizes = everyone.group_by(group).agg(__size__=pl.col("subject").n_unique())
        own = (
            _members(runs, i, group)[0]
            .group_by(group)
            .agg(n_synergies=pl.len(), n_subjects=pl.col("subject").n_unique())
        )
        n, people = (pl.col(name).fill_null(0).cast(pl.Int64) for name in ("n_synergies", "n_subjects"))
        columns = [n, (n / n.sum()).alias("share"), people, (people / pl.col("__size__")).alias("prevalence")]
        return sizes.join(own, on=group, how="left").sort(group).select(group, *columns)

    return runs.stack(runs.map(one))


def _pairs(members: pl.DataFrame, w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of synergies from two different subjects, and its scalar product."""
    a, b = np.triu_indices(len(w), 1)
    people = members["subject"].to_numpy()
    a, b = a[people[a] != people[b]], b[people[a] != people[b]]
    return a, b, (w[a] * w[b]).sum(axis=1)


@verb
def cluster_similarity(clusters: Frame, group: str = "group", *, by: Columns = None) -> pl.DataFrame:
    """The scalar product, ``similarity``, of each pair of synergies of two subjects in a cluster.

    ``comparison`` names their groups, as "old-old" or "old-young". Pairs that share a subject are not independent,
    so test them with :func:`similarity_test`.

    Args:
        clusters: The result of :func:`cluster_synergies`.
        group: The column whose levels are compared.
        by: The columns whose levels were clustered apart. By default, those that vary within a subject.

    Returns:
        ``cluster``, ``comparison``, the two people ``subject1`` and ``subject2``, and ``similarity``.

    See Also:
        :func:`cluster_synergies`, :func:`cluster_centroids`, :func:`cluster_shares`, :func:`similarity_test`,
        :func:`weights_test`

    Example:
        >>> fit = te.fit_synergies(te.datasets.simulated_cycles({"young": 2, "old": 2}), 4)
        >>> clusters = te.cluster_synergies(fit, restarts=10)
        >>> result = te.cluster_similarity(clusters)
        >>> _ = te.show(result, rows=3, digits=2)
        cluster  comparison   subject1  subject2  similarity
              1  young-young  S01       S02             0.99
              1  old-young    S03       S01             1.00
              1  old-young    S04       S01             0.99
        … and 21 more rows.
    """
    runs = split_clusters(clusters, by, group)

    def one(i: int) -> pl.DataFrame:
        members, w = _members(runs, i, group)
        a, b, products = _pairs(members, w)
        order, names = members[group].rank("dense").to_numpy(), labels(members[group])
        a, b = np.where(order[a] <= order[b], (a, b), (b, a))
        people = {"subject1": members["subject"][a], "subject2": members["subject"][b]}
        return pl.DataFrame({"comparison": names[a] + "-" + names[b], **people, "similarity": products})

    return runs.stack(runs.map(one))


def _is_repeated(runs: Runs, group: str, paired: bool | None, notes: Notes) -> bool:
    """Whether ``group`` is a condition that each subject goes through, and not a group that they belong to."""
    frame = runs.frame
    repeated = frame.n_unique(["subject", group]) > frame["subject"].n_unique()
    if paired is not None and paired != repeated:
        raise TidyEMGError(
            f"`{group}` {'changes within a subject' if repeated else 'never changes within a subject'}, so paired="
            f"{paired} does not fit. Leave paired= out, or filter the fits."
        )
    if repeated:
        apart = [*runs.keys.columns[:-1], group]
        means = frame.group_by(*apart, "cluster", "muscle").agg(pl.col("weight").mean()).rename({"cluster": "synergy"})
        for own in means.partition_by(apart[:-1]) if apart[:-1] else [means]:
            numbers = matched_numbers(own, [group], "muscle", "weight")
            if (numbers["synergy"] != numbers["__matched__"]).any():
                notes.add_once(_APART.replace("GROUP", group), "")
    return repeated


def _dealt_within(person: np.ndarray, level: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Each synergy's level as observed, and then with the levels that each subject has dealt out afresh."""
    dealt = np.tile(level, (draws + 1, 1))
    for own in (person == p for p in np.unique(person)):
        levels, which = np.unique(level[own], return_inverse=True)
        dealt[1:, own] = rng.permuted(np.tile(levels, (draws, 1)), axis=1)[:, which]
    return dealt


@verb
def similarity_test(
    clusters: Frame,
    group: str = "group",
    *,
    draws: int = 9999,
    seed: int = 0,
    by: Columns = None,
    paired: bool | None = None,
    baseline: Any = None,
) -> pl.DataFrame:
    """Test in each cluster whether synergies are more alike within groups than between them.

    The statistic is the mean scalar product within groups minus that between, and the effect size is that over the
    products' SD. The one-sided p comes from permuting the groups of whole subjects (Mantel 1967), which keeps the
    dependence between pairs that an ANOVA of the pairs ignores.

    Args:
        clusters: The result of :func:`cluster_synergies`.
        group: The column to compare. If it changes within subjects, as a task or a session does, the levels are
            permuted within each subject. Cluster such fits together first, with ``cluster_synergies(fit, by=[])``.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.
        by: The columns whose levels were clustered apart. By default, those that vary within a subject.
        paired: Insist that it does (True) or does not (False) change within subjects.
        baseline: One level, whose own pairs are then the only baseline, as in Figure 4 of Guo et al. (2022). A small p
            may then also mean that this group is more uniform than the other.

    Returns:
        A row for each ``cluster``.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`cluster_similarity`, :func:`weights_test`

    Example:
        >>> sim = te.simulate_cohort({"young": 5, "old": 5}, extra={"old": ["ME", "PL"]}, n_strides=8)
        >>> cycles = te.envelope(sim.emg).pipe(te.normalize_time, te.make_strides(sim.events))
        >>> fit = te.fit_synergies(te.normalize_amplitude(cycles), 4).join(sim.subjects, on="subject")
        >>> test = te.similarity_test(te.cluster_synergies(fit, 4, restarts=10), draws=999)
        >>> _ = te.show(test.select("cluster", "p_value", "n"))
        Cluster     p   n
              1  .011  10
              2  .011  10
              3  .011  10
              4  .037  10
    """
    check_count("draws", draws, 19)
    check_count("seed", seed, 0)
    runs = split_clusters(clusters, by, group)
    if baseline is not None:
        check_choice("baseline", baseline, levels(runs.frame[group]))

    def one(i: int) -> pl.DataFrame:
        members, w = _members(runs, i, group)
        level, person = (members[name].rank("dense").to_numpy().astype(int) for name in (group, "subject"))
        cells = np.unique(np.c_[person, level], axis=0)
        a, b, products = _pairs(members, w)
        alike, rng = level[a] == level[b], np.random.default_rng(seed)
        chosen = np.unique(level if baseline is None else level[(members[group] == baseline).to_numpy()])
        if alike.all() or not (alike & np.isin(level[a], chosen)).any() or (repeated and len(cells) == person.max()):
            notes.add(_UNTESTABLE, runs.where(i))
            return result([], ["term", "estimate"], "similarity")
        if repeated:
            dealt = _dealt_within(person, level, draws, rng)
        else:
            dealt = np.vstack([cells[:, 1], rng.permuted(np.tile(cells[:, 1], (draws, 1)), axis=1)])[:, person - 1]
        gaps = np.empty(len(dealt))
        for at in range(0, len(dealt), 256):
            same = dealt[at : at + 256, a] == dealt[at : at + 256, b]
            own = same & np.isin(dealt[at : at + 256, a], chosen)
            within, between = (pairs @ products / np.maximum(pairs.sum(axis=1), 1) for pairs in (own, ~same))
            gaps[at : at + 256] = within - between
        row = {"term": group, "estimate": gaps[0], "statistic": gaps[0], "p_value": (gaps >= gaps[0] - 1e-12).mean()}
        name = f"Permutation test {'within' if repeated else 'of'} subjects"
        row |= {"n": person.max(), "method": Method(name, baseline=None if baseline is None else str(baseline))}
        return result(
            [row | effect("cohens_d", gaps[0] / (products.std(ddof=1) or np.nan))], ["term", "estimate"], "similarity"
        )

    with Notes() as notes:
        repeated = _is_repeated(runs, group, paired, notes)
        return runs.stack(runs.map(one))


@verb
def weights_test(
    clusters: Frame, group: str = "group", *, by: Columns = None, paired: bool | None = None, equal_var: bool = True
) -> pl.DataFrame:
    """A one-way :func:`anova_test` of each muscle's weight in each cluster, as in Guo et al. (2022).

    A subject with several synergies in a cluster counts once, with their mean. The p-values are not adjusted;
    see :func:`adjust_p`. If ``group`` changes within subjects, the ANOVA is a repeated one, of those who have the
    cluster at every level; ``group`` and ``paired`` are as in :func:`similarity_test`.

    Args:
        clusters: The result of :func:`cluster_synergies`.
        group: The column whose levels are compared.
        by: The columns whose levels were clustered apart. By default, those that vary within a subject.
        paired: Insist that ``group`` does (True) or does not (False) change within subjects.
        equal_var: False gives Welch's test, for groups of unlike size and spread.

    Returns:
        A row for each ``cluster`` and ``muscle``.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``statistic``: the test statistic.
        - ``df``, ``df_residual``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``p_gg``, ``epsilon_gg``: for a repeated term, p with Greenhouse and Geisser's correction, and that
          correction.
        - ``mauchly_w``, ``mauchly_p``: Mauchly's test of sphericity.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_low``, ``effect_high``: the confidence interval of that size.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`cluster_similarity`, :func:`similarity_test`

    Example:
        >>> fit = te.fit_synergies(te.datasets.simulated_cycles({"young": 3, "old": 3}), 4)
        >>> clusters = te.cluster_synergies(fit, restarts=10)
        >>> test = te.weights_test(clusters)
        >>> _ = te.show(test, rows=3, digits=2)
        Cluster  Muscle  Outcome  Term      F    df     p  n       ηp² [95% CI]
              1  BF      Weight   Group  0.29  1, 4  .621  6  0.07 [0.00, 0.60]
              1  GM      Weight   Group  0.26  1, 4  .635  6  0.06 [0.00, 0.60]
              1  MA      Weight   Group  3.06  1, 4  .155  6  0.43 [0.00, 0.80]
        ANOVA, type III. ηp²: partial eta squared.
        … and 41 more rows.
    """
    runs = split_clusters(clusters, by, group)
    keys, weight = [*runs.keys.columns, "muscle"], pl.col("weight")
    means = runs.frame.group_by(*keys, "subject", group, maintain_order=True).agg(weight.mean())
    with Notes() as notes:
        repeated = _is_repeated(runs, group, paired, notes)
        if repeated and not equal_var:
            raise TidyEMGError(f"`{group}` changes within subjects, and Welch's test compares groups. Drop equal_var=.")
        spread, tested = weight, means
        if repeated:
            whole = pl.len().over(*keys, "subject") == pl.col(group).n_unique().over(keys)
            for row in means.filter(~whole).select(*keys[:-1], "subject").unique().iter_rows(named=True):
                notes.add(_LACKS_CLUSTER, place(row))
            spread = pl.when(whole).then(weight - weight.mean().over(*keys, "subject"))
            tested = means.filter(whole)
        means = means.with_columns(__spread__=spread)
        varies = ((pl.col("__spread__").max() - pl.col("__spread__").min()).over(*keys, group) > 1e-9).any().over(keys)
        means = means.with_columns(__testable__=(pl.col(group).n_unique().over(keys) > 1) & varies)
        for row in means.filter(~pl.col("__testable__")).select(keys).unique().iter_rows(named=True):
            notes.add(_UNTESTABLE, place(row))
        if not means["__testable__"].any():
            raise TidyEMGError(f"No cluster has two levels of `{group}` with enough subjects to compare them.")
        tested = tested.join(means.filter("__testable__"), on=keys, how="semi", nulls_equal=True)
        within = group if repeated else None
        return anova_test(tested, f"weight ~ `{group}`", within=within, by=keys, equal_var=equal_var)
