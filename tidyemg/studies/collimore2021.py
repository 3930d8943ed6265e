"""Collimore, Aiello, Pohlig and Awad (2021, doi:10.3389/fnagi.2021.678525): the index and age."""

import polars as pl

import tidyemg as te

from ..datasets.published import load
from ..frames.checks import Frame, as_frame
from ..interface.verbs import public
from ..messages.errors import gathering
from ._agreement import with_agreement


@public
def recipe(emg: Frame, strides: Frame) -> pl.DataFrame:
    """From raw EMG and strides to each person's synergy fit, for :func:`~tidyemg.dmc`.

    The last 30 strides are used. The paper does not say how amplitudes were scaled; here it is by each muscle's peak.

    Args:
        emg: Raw EMG, as from :func:`~tidyemg.read_emg`.
        strides: From :func:`~tidyemg.make_strides`. They meet the signal on the identifiers that both have.

    Returns:
        A synergy fit for each person.

    Example:
        >>> sim = te.simulate_cohort(1)
        >>> strides = te.make_strides(sim.events)
        >>> result = te.studies.collimore2021.recipe(sim.emg, strides)
        >>> _ = te.show(result, digits=2)
        subject  n_synergies   vaf    r2  vaf1  n_muscles  n_strides  converged
        S01                3  0.90  0.80  0.59         11         30  true
        Nested: weights, activations, vaf_curve.
    """
    return (
        te.envelope(emg, highpass=40, lowpass=4)
        .pipe(te.resample, 1000)
        .pipe(te.normalize_time, te.select_strides(strides, last=30), points=101)
        .pipe(te.normalize_amplitude, "peak")
        .pipe(te.fit_synergies, te.threshold_rule(vaf=0.90, min_gain=0.05))
    )


@public
def models(scores: Frame = None) -> dict[str, pl.DataFrame]:
    """The four models of Tables 2 and 3, on Table 1 or on your own ``subgroup``, ``n_synergies`` and ``dmc``.

    Both predictors are centred. ``binomial_1`` and ``_2`` model being young (YA), without and with the interaction.
    ``multinomial_1`` and ``_2`` take the old-old (OO) as reference.

    Args:
        scores: Your own people. By default, the 36 of Table 1.

    Returns:
        The four fits, by name.

    Example:
        >>> fits = te.studies.collimore2021.models()
        >>> _ = te.show(fits["binomial_1"])
        Logistic model: young ~ n_synergies + dmc
        Term                 Log-odds     SE       z     p  Odds ratio          95% CI
        Intercept               0.013  0.365   0.037  .971       1.013  [0.496, 2.071]
        Number of synergies    -1.507  0.853  -1.767  .077       0.222  [0.042, 1.178]
        DMC                     0.085  0.041   2.067  .039       1.089  [1.004, 1.181]
        n = 36, event TRUE, reference FALSE, χ²(2) = 6.20, p = .045, Nagelkerke R² = 0.21, AIC = 49.7
    """
    predictors = pl.col("n_synergies", "dmc")
    table = te.datasets.collimore2021() if scores is None else as_frame(scores, "subgroup", "n_synergies", "dmc")
    table = table.with_columns(predictors - predictors.mean(), young=pl.col("subgroup") == "YA")
    blocks = {1: "n_synergies + dmc", 2: "n_synergies * dmc"}
    return {f"binomial_{i}": te.fit_logistic(table, f"young ~ {terms}") for i, terms in blocks.items()} | {
        f"multinomial_{i}": te.fit_multinomial(table, f"subgroup ~ {terms}", reference="OO")
        for i, terms in blocks.items()
    }


@public
def reproduce() -> pl.DataFrame:
    """Compute each of the paper's 105 printed results from its Table 1: ``published``, ``computed``, ``agrees``.

    A value agrees if it is within one unit of its last printed digit, and a count if it is equal.

    Returns:
        A row for each printed result: what it is, its ``published`` and its ``computed`` value, and whether it
        ``agrees``.

    Example:
        >>> result = te.studies.collimore2021.reproduce()
        >>> _ = te.show(result, rows=3, digits=2)
        model       level  term  quantity       published  computed  agrees
        binomial_1  -      -     r2_nagelkerke       0.21      0.21  true
        binomial_1  -      -     statistic           6.20      6.20  true
        binomial_1  -      -     p_value             0.04      0.05  true
        … and 102 more rows.
    """
    table = te.datasets.collimore2021().with_columns(impaired=pl.col("dmc") < 90)
    with gathering():  # the samples are small for these tests, but the tests are the paper's choice
        results = [("chi_square", te.chisq_test(table, "impaired ~ subgroup").drop("term"))]
        for name, fit in models().items():
            results += [
                (name, te.glance(fit)),
                (name, te.tidy(fit).with_columns(wald_chi2=pl.col("statistic") ** 2)),
                (name, te.lr_test(fit).select("term", lr_statistic="statistic", lr_p_value="p_value")),
            ]
    summary = te.describe(table, "n_synergies + dmc + impaired ~ subgroup").rename(
        {"subgroup": "level", "outcome": "term"}
    )
    results += [
        ("summary", summary.with_columns(percent=100 * pl.col("mean"))),
        ("summary", table.select(term=pl.lit("impaired"), count=pl.col("impaired").sum())),
    ]
    values = {
        (name, row.get("level"), row.get("term"), quantity): value
        for name, frame in results
        for row in frame.iter_rows(named=True)
        for quantity, value in row.items()
    }
    printed = load("collimore2021_published", text=("published",))
    return with_agreement(printed, [values[key] for key in printed.drop("published").iter_rows()])


@public
def small_sample_checks() -> dict[str, pl.DataFrame]:
    """Exact, penalised and ROC versions of the paper's analyses of Table 1, since its old-old group has five people.

    ``fisher`` replaces the χ² test and ``wilcox`` compares the groups exactly. ``firth`` has the penalised
    likelihood-ratio tests of Table 2's first block, for all older people and for each older group against the young.
    ``auc`` and ``cutoff`` say how well a low index, and one below 90, picks those people out.

    Returns:
        The five results, by name.

    Example:
        >>> checks = te.studies.collimore2021.small_sample_checks()
        >>> _ = te.show(checks["cutoff"].select("against_young", "sensitivity", "specificity"))
        against_young  sensitivity  specificity
        OO                   0.800        0.889
        YO                   0.385        0.889
        all older            0.500        0.889
    """
    table = te.datasets.collimore2021().with_columns(impaired=pl.col("dmc") < 90, older=pl.col("subgroup") != "YA")
    against = {"all older": ["YO", "OO"], "YO": ["YO"], "OO": ["OO"]}
    pairs = pl.concat(
        table.filter(pl.col("subgroup").is_in(["YA", *groups])).with_columns(against_young=pl.lit(name))
        for name, groups in against.items()
    )
    return {
        "fisher": te.fisher_test(table, "impaired ~ subgroup"),
        "wilcox": te.wilcox_test(table, "dmc ~ subgroup", exact=True),
        "firth": te.fit_logistic(pairs, "older ~ n_synergies + dmc", firth=True, by="against_young").pipe(te.lr_test),
        "auc": te.roc_auc(pairs, "older ~ dmc", direction="lower", by="against_young"),
        "cutoff": te.roc_curve(pairs, "older ~ dmc", direction="lower", thresholds=[90], by="against_young"),
    }
