"""Checks of models, their terms and their means."""

import numpy as np
import polars as pl
from scipy import special
from worlds import World

import tidyemg as te
from tidyemg.messages.errors import gathering

from .checks import MIXED, TWO, any_rejects, check, groups, laws, misses, rejects


@check("linear model", "fit_linear tidy", TWO)
def linear(rng, world):
    fit = te.fit_linear(groups(rng, world).with_columns(x=rng.standard_normal(world.n)), "y ~ g + x")
    return {"F": rejects(fit), "p and interval": misses(te.tidy(fit), 0, row=1)}


@check("nested linear models", "compare_models", [World((5, 5)), World((7, 20), (2, 1))], 500)
def nested(rng, world):
    d = groups(rng, world).with_columns(x=rng.standard_normal(world.n))
    fits = [te.fit_linear(d, f"y ~ {terms}") for terms in ("1", "g", "g + x")]
    return {f"F, {error}": rejects(te.compare_models(*fits, error=error)) for error in ("each", "largest")}


@check("likelihood ratio, linear", "lr_test", [World((5, 5)), World((12, 12)), World((30, 30))], 500)
def ratio(rng, world):
    return {"p": rejects(te.lr_test(te.fit_linear(groups(rng, world), "y ~ g")), row=1)}


def categories(rng, world, fit, k, **options):
    fit = fit(world.table(y=rng.integers(k, size=world.n), x=rng.standard_normal(world.n)), "y ~ g + x", **options)
    return {"likelihood ratio": rejects(fit), "Wald p and interval": misses(te.tidy(fit), 0, row=2)}


BINARY = [World((6, 6)), World((7, 20)), World((40, 40))]
check("logistic", "fit_logistic", BINARY)(lambda rng, world: categories(rng, world, te.fit_logistic, 2))
check("Firth", "fit_logistic", BINARY, 500)(lambda rng, world: categories(rng, world, te.fit_logistic, 2, firth=True))
check("multinomial", "fit_multinomial", BINARY)(lambda rng, world: categories(rng, world, te.fit_multinomial, 3))


def mixed_fit(rng, world):
    people, _ = world.values(rng)
    return te.fit_mixed(world.long(people + rng.standard_normal((world.n, 5)), "stride"), "y ~ g + (1 | subject)")


@check("mixed model", "fit_mixed", MIXED, 500)
def mixed(rng, world):
    fit = mixed_fit(rng, world)
    return {"likelihood ratio": rejects(fit), "p and interval": misses(te.tidy(fit), 0, row=1)}


@check("likelihood ratio, mixed", "fit_mixed lr_test", [World((6, 6)), World((20, 20))], 500)
def mixed_ratio(rng, world):
    return {"p": rejects(te.lr_test(mixed_fit(rng, world)), row=1)}


FULL, SIMPLE = "y ~ g * time + (1 | subject/time)", "y ~ g * time + (1 | subject)"


def trial(rng, world, change=0.5, strides=4):
    """Three visits of a few strides, where a quarter of the people miss the last. Every true mean is 0."""
    people, mean = world.values(rng)
    visits = np.repeat(change * rng.standard_normal((world.n, 3)), strides, axis=1)
    y = people - mean + visits + rng.standard_normal(visits.shape)
    d = world.table()[np.repeat(np.arange(world.n), 3 * strides)]
    d = d.with_columns(time=np.tile(np.repeat(list("pqr"), strides), world.n), y=y.ravel())
    return d.filter((pl.col("subject") % 4 > 0) | (pl.col("time") != "r"))


def terms(found):
    return {f"p of {term}": rejects(found, row=i) for i, term in enumerate(("group", "time", "both"))}


@check("mixed F tests, with dropouts", "fit_mixed anova_test", MIXED)
def mixed_f(rng, world):
    found = te.anova_test(te.fit_mixed(trial(rng, world), FULL))
    return terms(found) | {"interval of η²": misses(found, 0, "effect")}


for change in (0.2, 0.5):
    check(f"mixed F tests that lack a random term of SD {change}", "fit_mixed anova_test", [World((7, 20))])(
        lambda rng, world, change=change: terms(te.anova_test(te.fit_mixed(trial(rng, world, change), SIMPLE)))
    )


@check("means of a mixed model", "marginal_means contrast_test", MIXED)
def mixed_means(rng, world):
    fit = te.fit_mixed(trial(rng, world), FULL)
    pairs = te.contrast_test(fit, compare="time", at="g", adjust="tukey").head(3)
    return {
        "interval": misses(te.marginal_means(fit, "g * time"), 0, row=2),
        "any of Tukey's intervals": any(misses(pairs, 0, row=i) for i in range(3)),
        "p of the trend": rejects(te.contrast_test(fit, "time", contrasts={"linear": [-1, 0, 1]})),
    }


@check("one person in a mixed model", "tidy prediction_interval", [World((6, 6)), World((7, 20))])
def one_person(rng, world):
    own, new = rng.standard_normal((world.n, 1)), world.table().head(1)
    fit = te.fit_mixed(world.long(own + rng.standard_normal((world.n, 5)), "stride"), "y ~ g + (1 | subject)")
    return {
        "their effect": misses(te.tidy(fit, effects="subjects"), own[0, 0]),
        "their next row": misses(te.prediction_interval(fit, new, random=True), own[0, 0] + rng.standard_normal()),
        "a new person's row": misses(te.prediction_interval(fit, new), rng.normal(0, np.sqrt(2))),
    }


@check("robust errors", "tidy", [World((7, 20), (3, 1)), World((4, 4)), World((3, 20), (3, 1)), *laws(7, 20)])
def robust(rng, world):
    with gathering():  # the fit's own warnings are about its classical errors
        fit = te.fit_linear(groups(rng, world), "y ~ g")
    return {"p and interval": misses(te.tidy(fit, robust=True), 0, row=1)}


UNEQUAL = [World((8, 20), (2.5, 1)), World((8, 20), (1, 2.5)), World((6, 6)), *laws(8, 20)]


def visits(rng, world, shift=0.0):
    """One row for each of three visits, whose spread grows. A quarter miss the last, and an eighth the last two."""
    values, mean = world.values(rng, 4)
    y = ((values - mean) * [1, 0.5, 0.6, 0.9]).cumsum(axis=1)[:, 1:] + shift * np.outer(world.groups == 0, [0, 0.5, 1])
    gone = pl.when(pl.col("subject") % 8 == 0).then(pl.col("time") != "p").otherwise(pl.col("time") == "r")
    return world.long(y).filter(~(gone & (pl.col("subject") % 4 == 0)))


@check("robust tests of a mixed model, with dropouts", "fit_mixed anova_test contrast_test marginal_means", UNEQUAL)
def robust_mixed(rng, world):
    with gathering():
        fit = te.fit_mixed(visits(rng, world), SIMPLE)
    return terms(te.anova_test(fit, robust=True)) | {
        "interval of a mean": misses(te.marginal_means(fit, "g * time", robust=True), 0, row=2),
        "interval of a contrast": misses(te.contrast_test(fit, "g | time", robust=True), 0, row=2),
    }


@check("free covariance, with dropouts", "fit_mixed anova_test", [World((8, 20)), World((30, 30)), UNEQUAL[0]])
def free_covariance(rng, world):
    fit = te.fit_mixed(visits(rng, world), "y ~ g * time + us(time | subject)")
    return terms(te.anova_test(fit)) | {
        "interval at the last visit": misses(te.contrast_test(fit, "g | time"), 0, row=2)
    }


@check("Dunnett's test", "contrast_test", [World((5, 5, 5, 5)), World((18, 13, 5))])
def dunnett(rng, world):
    fit = te.fit_linear(groups(rng, world), "y ~ g")
    sides = {"any p": "two-sided", "any one-sided p": "greater"}
    options = {"contrasts": "control", "adjust": "dunnett"}
    return {name: any_rejects(te.contrast_test(fit, "g", alternative=side, **options)) for name, side in sides.items()}


def sloped(rng, world, shift=0.0):
    x = rng.standard_normal((world.n, 6))
    slopes = 0.5 * world.values(rng)[0] + shift * (world.groups == 0)[:, None]
    y = rng.standard_normal((world.n, 1)) + slopes * x + rng.standard_normal(x.shape)
    return world.long(y, "stride").with_columns(x=x.ravel())


@check("slopes by group", "contrast_test marginal_means", [World((6, 6)), World((8, 20))])
def slopes(rng, world):
    fit = te.fit_mixed(sloped(rng, world), "y ~ g * x + (x | subject)")
    own = misses(te.marginal_means(fit, "g", slope="x"), 0)
    return {"p of the difference": rejects(te.contrast_test(fit, "g", slope="x")), "interval of a slope": own}


def means_of_strides(rng, world, shift=0.0):
    n = rng.integers(1, 30, world.n)
    return world.table(n=n, y=rng.standard_normal(world.n) / np.sqrt(n) + shift * (world.groups == 0))


@check("weighted linear model", "fit_linear", [World((5, 5)), World((8, 20))])
def weighted(rng, world):
    return {
        "p and interval": misses(te.tidy(te.fit_linear(means_of_strides(rng, world), "y ~ g", weights="n")), 0, row=1)
    }


@check("ICC of 0.8, with a quarter of the cells missing", "icc", [World((10,)), World((30,))])
def reliability_with_gaps(rng, world):
    d = with_gaps(rng, world)
    return {kind: misses(te.icc(d, "y ~ time", kind=kind), 0.8) for kind in ("agreement", "consistency", "oneway")}


def with_gaps(rng, world):
    y = 2 * rng.standard_normal((world.n, 1)) + rng.standard_normal((world.n, 3))
    return world.long(y).filter(rng.random(y.size) > 0.25)


def generalised(fit, row=1):
    errors = {"Wald p and interval": misses(te.tidy(fit), 0, row=row)}
    return errors | {"p of the term": rejects(te.anova_test(fit))}


def stride_outcomes(rng, world, fit, draw):
    eta = np.repeat(rng.normal(0, 0.8, (world.n, 1)), 8, axis=1)
    return generalised(fit(world.long(draw(eta), "stride"), "y ~ g + (1 | subject)"))


@check("logistic mixed", "fit_logistic anova_test", BINARY)
def mixed_logistic(rng, world):
    return stride_outcomes(rng, world, te.fit_logistic, lambda eta: rng.random(eta.shape) < special.expit(eta))


@check("Poisson mixed", "fit_glm anova_test", BINARY)
def mixed_poisson(rng, world):
    return stride_outcomes(rng, world, te.fit_glm, lambda eta: rng.poisson(np.exp(eta)))


def grades(rng, world, shift=0.0):
    latent = rng.normal(0, 1.2, (world.n, 1)) + rng.logistic(size=(world.n, 4)) + shift * (world.groups == 0)[:, None]
    return world.long(np.digitize(latent, [-1.5, 0, 1.5]))


@check("ordinal mixed", "fit_ordinal anova_test", BINARY)
def mixed_ordinal(rng, world):
    return generalised(te.fit_ordinal(grades(rng, world), "y ~ g + (1 | subject)"), row=0)


def successes(rng, world, sd=0.0, shift=0.0):
    n = rng.integers(5, 40, world.n)
    on = rng.binomial(n, special.expit(rng.normal(0, sd, world.n) + shift * (world.groups == 0)))
    return world.table(on=on, off=n - on)


for title, sd in (("counts of successes", 0), ("counts of successes, from people who differ", 0.5)):
    check(title, "fit_logistic anova_test", BINARY)(
        lambda rng, world, sd=sd: generalised(te.fit_logistic(successes(rng, world, sd), "cbind(on, off) ~ g"))
    )


@check("ordinal", "fit_ordinal anova_test", BINARY)
def ordinal(rng, world):
    return generalised(te.fit_ordinal(world.table(y=rng.binomial(3, 0.5, world.n)), "y ~ g"), row=0)


for title, family, draw in (
    ("Poisson", "poisson", lambda rng, n: rng.poisson(3, n)),
    ("Poisson, counts of twice its variance", "poisson", lambda rng, n: rng.negative_binomial(3, 0.5, n)),
    ("negative binomial", "negative_binomial", lambda rng, n: rng.negative_binomial(3, 0.5, n)),
    ("gamma", "gamma", lambda rng, n: rng.gamma(4, size=n)),
):
    check(title, "fit_glm anova_test", BINARY)(
        lambda rng, world, family=family, draw=draw: generalised(
            te.fit_glm(world.table(y=draw(rng, world.n)), "y ~ g", family=family)
        )
    )
