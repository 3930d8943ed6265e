"""Mixed models with their table of coefficients, beside lmerTest's ``summary(lmer())`` on the same rows."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from timing import has_r, in_r, row, skipped, timed

import tidyemg as te

SLOPES, NESTED = "y ~ g * x + (x | subject)", "y ~ g * condition + (1 | subject/muscle/condition)"
CROSSED = "y ~ g * x + (1 | subject) + (1 | item)"


def sloped(people, rows=20):
    rng, who = np.random.default_rng(people), np.repeat(np.arange(people), rows)
    x, item = rng.standard_normal(len(who)), rng.integers(100, size=len(who))
    y = rng.standard_normal(people)[who] + x * rng.normal(0.3, 0.5, people)[who] + rng.standard_normal(len(who))
    y += rng.normal(0, 0.3, 100)[item]
    return pl.DataFrame({"subject": who, "g": np.array(["a", "b"])[who % 2], "x": x, "item": item, "y": y})


def nested():
    """36 people × 10 muscles × 2 conditions × 10 strides."""
    rng, (who, muscle, condition, _) = np.random.default_rng(0), np.indices((36, 10, 2, 10)).reshape(4, -1)
    y = rng.standard_normal(36)[who] + rng.normal(0, 0.7, (36, 10))[who, muscle] + rng.standard_normal(len(who))
    y += rng.normal(0, 0.5, (36, 10, 2))[who, muscle, condition]
    names = np.array(["a", "b"])
    return pl.DataFrame({"subject": who, "g": names[who % 2], "muscle": muscle, "condition": names[condition], "y": y})


def ours(d, formula):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", te.TidyEMGWarning)
        return timed(lambda: te.tidy(te.fit_mixed(d, formula)), 7, time.process_time)


def further_designs():
    """60 people at four visits with dropouts, and for each model its name, our call, R's code and R's packages."""
    rng, (who, visit) = np.random.default_rng(0), np.indices((60, 4)).reshape(2, -1)
    y, n = rng.standard_normal(60)[who] + rng.standard_normal(240), rng.integers(5, 30, 240)
    columns = {
        "subject": who,
        "g": np.array(list("abc"))[who % 3],
        "visit": np.array(list("pqrs"))[visit],
        "y": y,
        "n": n,
    }
    columns |= {"x": rng.standard_normal(240), "grade": np.digitize(y, [-1, 0, 1]), "on": rng.binomial(n, 0.4)}
    d = pl.DataFrame(columns).filter(visit <= 1 + who % 5)
    mixed, plain, counts = "y ~ g * visit + (1 | subject)", "y ~ g * x", "cbind(on, n - on) ~ g * x"
    many = pl.concat(d.with_columns(copy=i) for i in range(100))
    free = "corSymm(form = ~ as.integer(visit) | subject), varIdent(form = ~ 1 | visit)"
    return d, [
        (
            "robust errors",
            lambda: te.tidy(te.fit_mixed(d, mixed), robust=True),
            f"coef_test(lmer({mixed}, d), 'CR2')$SE[2]",
            "lme4 clubSandwich",
        ),
        (
            "a free covariance",
            lambda: te.tidy(te.fit_mixed(d, "y ~ g * visit + us(visit | subject)")),
            f"coef(summary(gls(y ~ g * visit, d, {free})))[2, 2]",
            "nlme",
        ),
        (
            "an ordinal mixed model",
            lambda: te.tidy(te.fit_ordinal(d, "grade ~ g + x + (1 | subject)")),
            "coef(summary(clmm(factor(grade) ~ g + x + (1 | subject), data = d)))[5, 2]",
            "ordinal",
        ),
        (
            "counts of successes, 100 fits",
            lambda: te.tidy(te.fit_logistic(many, counts, subject=None, by="copy")),
            f"replicate(100, coef(summary(glm({counts}, binomial, d)))[2, 2])[1]",
            "stats",
        ),
        (
            "weights, 100 fits",
            lambda: te.tidy(te.fit_linear(many, plain, subject=None, weights="n", by="copy")),
            f"replicate(100, coef(summary(lm({plain}, d, weights = n)))[2, 2])[1]",
            "stats",
        ),
        (
            "slopes by group",
            lambda: te.contrast_test(te.fit_linear(d, plain, subject=None), "g", slope="x"),
            f"summary(pairs(emtrends(lm({plain}, d), ~ g, 'x')), infer = TRUE)$SE[2]",
            "emmeans",
        ),
        (
            "Dunnett's test",
            lambda: te.contrast_test(te.fit_mixed(d, mixed), "visit", contrasts="control", adjust="dunnett"),
            f"summary(contrast(emmeans(lmer({mixed}, d), ~ visit, lmer.df = 'satt'), 'trt.vs.ctrl'), "
            "adjust = 'mvt', infer = TRUE)$SE[2]",
            "lmerTest emmeans",
        ),
        (
            "the ICC with gaps",
            lambda: te.icc(d, "y ~ visit"),
            "ICC(tapply(d$y, d[c('subject', 'visit')], mean), missing = FALSE)$results$ICC[2]",
            "psych lme4",
        ),
    ]


def further():
    d, designs = further_designs()
    for name, call, code, packages in designs:
        what = f"{name}: R's CPU time over ours"
        if not all(map(has_r, packages.split())):
            yield skipped(what, f"R's {packages}")
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", te.TidyEMGWarning)
            own = timed(call, 9, time.process_time)[0]
        theirs = in_r(d, f"for (i in 1:10) found <- {code}; found", *packages.split(), repeats=3)[0] / 10
        yield row(what, theirs / own, "≥ 1", theirs >= own, f"{1000 * own:.1f} ms against {1000 * theirs:.1f} ms")


def whole_curves():
    what = "a mixed model of curves, 1,000 draws: the CPU time of lmerTest at each point over ours"
    if not has_r("lmerTest"):
        return skipped(what, "R's lmerTest")
    sys.path.append(str(Path(__file__).parents[1]))
    from promises.mixed_cycles import EQUAL, FORMULA, trial

    d = trial(np.random.default_rng(0), EQUAL)
    own = timed(lambda: te.spm_test(d, FORMULA), 5, time.process_time)[0]
    code = f"length(lapply(split(d, d$percent), function(one) suppressMessages(anova(lmer({FORMULA}, one)))))"
    theirs = in_r(d, code, "lmerTest", repeats=2)[0]
    return row(what, theirs / own, "≥ 5", theirs / own >= 5, f"{own:.2f} s against {theirs:.1f} s")


def run():
    cases = [(f"random slopes, {n} people", sloped(n), SLOPES, 3) for n in (36, 120, 360)]
    cases += [("three nested intercepts, 7,200 rows", nested(), NESTED, 1)]
    cases += [("5,000 intercepts", sloped(5000, 4), "y ~ g * x + (1 | subject)", 1)]
    cases += [("360 people crossed with 100 items", sloped(360), CROSSED, 1)]
    for name, d, formula, target in cases:
        what = f"{name}: lmerTest's CPU time over ours"
        if not has_r("lmerTest"):
            yield skipped(what, "R's lmerTest")
            continue
        own, table = ours(d, formula)
        theirs, df = in_r(d, f"coef(summary(lmer({formula}, d)))[2, 'df']", "lmerTest")
        detail = f"{1000 * own:.0f} ms against {1000 * theirs:.0f} ms; df {table['df'][1]:.2f} and {df:.2f}"
        yield row(what, theirs / own, f"≥ {target}", theirs / own >= target, detail)
    for n in (36, 360):
        ratio = ours(sloped(10 * n), SLOPES)[0] / ours(sloped(n), SLOPES)[0]
        yield row(f"random slopes: time for {10 * n} people over that for {n}", ratio, "≤ 12", ratio <= 12)
    yield from further()
    yield whole_curves()
