"""Models, their terms and their means, and the newer tests, against R's answers in tests/reference/models.json."""

import json
from functools import cache

import numpy as np
import polars as pl
import pytest
from helpers import PEOPLE, REFERENCE, TRIAL, quiet

import tidyemg as te

EXPECTED = json.loads((REFERENCE / "models.json").read_text(encoding="utf-8"))
HOLE = TRIAL.filter((pl.col("group") != "c") | (pl.col("visit") != "v3"))
MEANS = TRIAL.group_by("subject", "group", "visit", "side").agg(pl.col("y").mean())
RIGHT, RATE = "group * sex + age", "falls ~ group * sex + age + offset(log(days))"
FITS = {
    "mixed": lambda: te.fit_mixed(TRIAL, "y ~ group * visit + age + (1 | subject/visit) + (1 | subject:side)"),
    "crossed": lambda: te.fit_mixed(TRIAL, "y ~ group * speed + (speed | subject) + (1 | stride)"),
    "hole": lambda: te.fit_mixed(HOLE, "log(y) ~ group * visit + (1 | subject/visit)"),
    "glmer": lambda: te.fit_logistic(TRIAL, "burst ~ group * visit + speed + (1 | subject)"),
    "glmer_counts": lambda: te.fit_glm(TRIAL, "count ~ group + speed + (speed | subject)"),
    "linear": lambda: te.fit_linear(PEOPLE, f"score ~ {RIGHT}"),
    "logistic": lambda: te.fit_logistic(PEOPLE, f"ill ~ {RIGHT}"),
    "poisson": lambda: te.fit_glm(PEOPLE, RATE),
    "negative_binomial": lambda: te.fit_glm(PEOPLE, RATE, family="negative_binomial"),
    "gamma": lambda: te.fit_glm(PEOPLE, f"rms ~ {RIGHT}", family="gamma"),
    "inverse": lambda: te.fit_glm(PEOPLE, f"rms ~ {RIGHT}", family="gamma", link="inverse"),
    "ordinal": lambda: te.fit_ordinal(PEOPLE, f"grade ~ {RIGHT}"),
}


@cache
def fit(name):
    return FITS[name]()


def visits(name="mixed", **options):
    return te.contrast_test(fit(name), compare="visit", at="group", **options)


def measures(name, *wanted):
    return te.check_model(fit(name)).filter(pl.col("measure").is_in(wanted))


def without_age(name, **options):
    return te.compare_models(te.fit_glm(PEOPLE, fit(name)["formula"][0].replace("+ age", ""), **options), fit(name))


CALLS = {
    "mixed_f": lambda: te.anova_test(fit("mixed")),
    "mixed_means": lambda: te.marginal_means(fit("mixed"), "group * visit"),
    "mixed_group": lambda: te.marginal_means(fit("mixed"), "group", values={"age": 30}),
    "mixed_tukey": lambda: visits(adjust="tukey"),
    "mixed_holm": visits,
    "mixed_trend": lambda: visits(contrasts="trend", adjust="none"),
    "mixed_control": lambda: visits(contrasts="control"),
    "mixed_consecutive": lambda: visits(contrasts="consecutive", adjust="bonferroni"),
    "mixed_planned": lambda: te.contrast_test(
        fit("mixed"), compare="group * visit", contrasts={"gain": {"a v1": 1, "a v3": -1, "b v1": -1, "b v3": 1}}
    ),
    "mixed_r2": lambda: measures("mixed", "r2_marginal", "r2_conditional"),
    "mixed_vif": lambda: measures("mixed", "vif"),
    "mixed_one_term": lambda: te.anova_test(te.fit_mixed(TRIAL, "y ~ visit + (visit | subject)", reml=False)),
    "crossed_f": lambda: te.anova_test(fit("crossed")),
    "crossed_people": lambda: te.tidy(fit("crossed"), effects="subjects"),
    "crossed_predict": lambda: te.predict(fit("crossed"), TRIAL.head(5), random=True),
    "hole_f": lambda: te.anova_test(fit("hole")),
    "hole_means": lambda: te.marginal_means(fit("hole"), "group * visit", scale="response"),
    "hole_ratios": lambda: visits("hole", adjust="tukey", scale="response"),
    "glmer_means": lambda: te.marginal_means(fit("glmer"), "group", scale="response"),
    "glmer_odds": lambda: visits("glmer", adjust="tukey", scale="response"),
    "glmer_people": lambda: te.tidy(fit("glmer"), effects="subjects"),
    "glmer_wald": lambda: te.anova_test(fit("glmer")),
    "linear_f": lambda: te.anova_test(fit("linear")),
    "gamma_compare": lambda: without_age("gamma", family="gamma"),
    "negative_binomial_compare": lambda: without_age("negative_binomial", family="negative_binomial"),
    "linear_prediction": lambda: te.prediction_interval(fit("linear"), PEOPLE.head(3)),
    "linear_adjusted": lambda: measures("linear", "r2_adjusted"),
    "curved_means": lambda: te.marginal_means(
        te.fit_linear(PEOPLE, "sqrt(rms) ~ group + poly(age, 2) + log(days) + ill"), "group", scale="response"
    ),
    "ordinal_means": lambda: te.marginal_means(fit("ordinal"), "group"),
    "ordinal_chances": lambda: te.marginal_means(fit("ordinal"), "group", scale="response"),
    "ordinal_predict": lambda: te.predict(fit("ordinal"), PEOPLE.head(1)),
    "multinomial_means": lambda: te.marginal_means(te.fit_multinomial(PEOPLE, "group ~ sex + age"), "sex"),
    "welch": lambda: te.anova_test(PEOPLE, "score ~ group", equal_var=False),
    "games_howell": lambda: te.contrast_test(PEOPLE, "score ~ group", "group", equal_var=False, adjust="tukey"),
    "hedges": lambda: te.t_test(PEOPLE, "score ~ sex", equal_var=True, effect="hedges_g"),
    "generalised": lambda: te.anova_test(
        MEANS, "y ~ group * visit * side", within=["visit", "side"], effect="generalized_eta_squared"
    ).sort("effect_size"),
    "anova_trend": lambda: te.contrast_test(
        MEANS, "y ~ group * visit * side", "visit", within=["visit", "side"], contrasts="trend", adjust_intervals=True
    ),
    "equivalence": lambda: te.equivalence_test(PEOPLE, "score ~ sex", (-1.5, 1)),
    "bayes_groups": lambda: te.bayes_factor(PEOPLE, "score ~ sex"),
    "bayes_one": lambda: te.bayes_factor(PEOPLE, "score ~ 1", mu=0.2, prior=1),
    "bayes_correlation": lambda: te.bayes_factor(PEOPLE, "score ~ age"),
    "repeated": lambda: te.cor_test(TRIAL, "y ~ speed", repeated=True),
    "mcnemar": lambda: te.chisq_test(PEOPLE.select(a=pl.col("ill") == 1, b=pl.col("score") > 1), "a ~ b", paired=True),
    "bowker": lambda: te.chisq_test(
        PEOPLE.select(a=pl.col("grade").clip(0, 4) - 2, b=(pl.col("falls") // 3).clip(0, 2)), "a ~ b", paired=True
    ),
    "counted": lambda: te.chisq_test(PEOPLE.group_by("group", "ill").len(), "ill ~ group", counts="len"),
    "delong": lambda: te.roc_auc(PEOPLE, "ill ~ age + score", compare=True),
}
FOR_EACH_FIT = {
    "": te.tidy,
    "_glance": te.glance,
    "_robust": lambda fit: te.tidy(fit, robust=True),
    "_means": lambda fit: te.marginal_means(
        fit, "group", scale="response", values={"days": 1} if "days" in fit["formula"][0] else None
    ),
    "_tukey": lambda fit: te.contrast_test(fit, "group", adjust="tukey"),
    "_checks": lambda fit: te.check_model(fit).filter(pl.col("measure").is_in(["vif", "max_cooks_distance"])),
    "_terms": te.anova_test,
}
for model in FITS:
    for ending, verb in FOR_EACH_FIT.items():
        CALLS.setdefault(model + ending, lambda model=model, verb=verb: verb(fit(model)))


@pytest.mark.parametrize("name", EXPECTED)
def test_agrees_with_r(name):
    with quiet():
        ours = CALLS[name]()
    for column, theirs in EXPECTED[name].items():
        assert ours[column].to_numpy() == pytest.approx(np.array(theirs, float), 1e-3, 1e-7, nan_ok=True), column
