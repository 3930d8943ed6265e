"""Robust tests, free covariances, counts, weights and slopes, against R's answers in tests/reference/designs.json."""

import json
from functools import cache

import numpy as np
import polars as pl
import pytest
from helpers import PEOPLE, REFERENCE, TRIAL, quiet

import tidyemg as te

EXPECTED = json.loads((REFERENCE / "designs.json").read_text(encoding="utf-8"))
CELLS = TRIAL.group_by("subject", "group", "age", "visit")
VISITS = CELLS.agg(pl.col("y", "speed").mean())
COUNTS = CELLS.agg(on=pl.col("burst").sum(), off=(1 - pl.col("burst")).sum())
GRADES = TRIAL.with_columns(grade=pl.sum_horizontal(pl.col("y") >= cut for cut in (7, 8, 9)))
NESTED = PEOPLE.with_columns(
    sub=pl.col("group") + (pl.col("grade") % pl.when(group="a").then(3).otherwise(2)).cast(pl.String)
)
POINT = pl.col("percent") / 10
CURVES = PEOPLE.join(pl.DataFrame({"percent": np.linspace(0, 100, 11)}), how="cross").select(
    "subject",
    "percent",
    muscle=pl.lit("TA"),
    value=pl.col("score") * (POINT / 3).sin() + pl.col("rms") * POINT / 10 + pl.col("age") / 50 * POINT.cos(),
)
FREE = "y ~ group * visit + speed + us(visit | subject)"
FITS = {
    "pca": lambda: te.fit_pca(CURVES.filter(pl.col("subject") <= "S50"), 2),
    "mixed": lambda: te.fit_mixed(TRIAL, "y ~ group * visit + (1 | subject/visit)"),
    "sloped": lambda: te.fit_mixed(TRIAL, "y ~ group * speed + (speed | subject)"),
    "free": lambda: te.fit_mixed(VISITS, FREE),
    "clmm": lambda: te.fit_ordinal(GRADES, "grade ~ group * visit + speed + (1 | subject)"),
    "clmm_two": lambda: te.fit_ordinal(GRADES, "grade ~ visit + (1 | subject/side)"),
    "binomial": lambda: te.fit_logistic(PEOPLE, "cbind(falls, days - falls) ~ group + age"),
    "shares": lambda: te.fit_logistic(PEOPLE, "falls / days ~ group + age", weights="days"),
    "repeats": lambda: te.fit_logistic(PEOPLE, "ill ~ group + age", weights="grade"),
    "binomial_mixed": lambda: te.fit_logistic(COUNTS, "cbind(on, off) ~ group + visit + (1 | subject)"),
    "weighted": lambda: te.fit_linear(PEOPLE, "score ~ group * age", weights="days"),
    "hc3": lambda: te.fit_linear(PEOPLE, "score ~ group + age"),
    "curved": lambda: te.fit_linear(PEOPLE, "score ~ group * log(age)"),
    "nested": lambda: te.fit_linear(NESTED, "score ~ group / sub"),
    "cells": lambda: te.fit_linear(PEOPLE, "score ~ group:sex"),
}
DUNNETT = {"contrasts": "control", "adjust": "dunnett"}


@cache
def fit(name):
    return FITS[name]()


CALLS = {
    "pca_loadings": lambda: te.augment(fit("pca")),
    "pca_scores": lambda: te.pca_scores(fit("pca")),
    "pca_new": lambda: te.pca_scores(fit("pca"), CURVES.filter(pl.col("subject") > "S50")),
    "robust": lambda: te.tidy(fit("mixed"), robust=True),
    "robust_means": lambda: te.marginal_means(fit("mixed"), "group * visit", robust=True),
    "robust_pairs": lambda: te.contrast_test(fit("mixed"), "visit | group", robust=True, adjust="none"),
    "robust_f": lambda: te.anova_test(fit("mixed"), robust=True),
    "robust_slopes": lambda: te.tidy(fit("sloped"), robust=True),
    "dunnett_mixed": lambda: te.contrast_test(fit("mixed"), "visit | group", **DUNNETT),
    "one_sided": lambda: te.contrast_test(
        fit("mixed"), "visit | group", contrasts="consecutive", adjust="bonferroni", alternative="greater"
    ),
    "slopes": lambda: te.marginal_means(fit("sloped"), "group", slope="speed"),
    "slope_pairs": lambda: te.contrast_test(fit("sloped"), "group", slope="speed", adjust="tukey"),
    "free_ml": lambda: te.fit_mixed(VISITS, FREE, reml=False),
    "free_compare": lambda: te.compare_models(te.fit_mixed(VISITS, FREE.replace("us(visit", "(1")), fit("free")),
    "clmm_people": lambda: te.tidy(fit("clmm"), effects="subjects"),
    "binomial_means": lambda: te.marginal_means(fit("binomial"), "group", scale="response"),
    "binomial_terms": lambda: te.anova_test(fit("binomial")),
    "weighted_cook": lambda: te.check_model(fit("weighted")).filter(measure="max_cooks_distance"),
    "weighted_prediction": lambda: te.prediction_interval(fit("weighted"), PEOPLE.head(3)),
    "hc3_f": lambda: te.anova_test(fit("hc3"), robust=True),
    "hc3_means": lambda: te.marginal_means(fit("hc3"), "group", robust=True),
    "dunnett": lambda: te.contrast_test(fit("hc3"), "group", **DUNNETT),
    "dunnett_less": lambda: te.contrast_test(fit("hc3"), "group", alternative="less", **DUNNETT),
    "dunnett_data": lambda: te.contrast_test(PEOPLE, "score ~ grade", "grade", adjust_intervals=True, **DUNNETT),
    "curved_slopes": lambda: te.marginal_means(fit("curved"), "group", slope="age"),
    "log_slopes": lambda: te.marginal_means(fit("curved"), "group", slope="log(age)"),
    "nested_grand": lambda: te.marginal_means(fit("nested"), None),
    "nested_cells": lambda: te.marginal_means(fit("nested"), "group * sub"),
    "nested_pairs": lambda: te.contrast_test(fit("nested"), "group", adjust="tukey"),
    "reciprocal": lambda: te.marginal_means(te.fit_linear(PEOPLE, "1 / rms ~ group"), "group", scale="response"),
    "icc": lambda: pl.concat(te.icc(VISITS, "y ~ visit", kind=kind) for kind in ("agreement", "consistency", "oneway")),
}
FOR_EACH_FIT = {
    "": te.tidy,
    "_glance": te.glance,
    "_robust": lambda fit: te.tidy(fit, robust=True),
    "_means": lambda fit: te.marginal_means(fit, "group"),
    "_spreads": lambda fit: te.tidy(fit, effects="random"),
}
for model in FITS:
    for ending, verb in FOR_EACH_FIT.items():
        CALLS.setdefault(model + ending, lambda model=model, verb=verb: verb(fit(model)))


@pytest.mark.parametrize("name", EXPECTED)
def test_agrees_with_r(name):
    """R's multivariate t is itself random, to about 0.001 in p."""
    with quiet():
        ours = CALLS[name]()
    for column, theirs in EXPECTED[name].items():
        random = "dunnett" in name and column in ("p_adjusted", "conf_low", "conf_high")
        near = pytest.approx(np.array(theirs, float), 1e-3, 5e-3 if random else 2e-5, nan_ok=True)
        assert ours[column].to_numpy() == near, column
