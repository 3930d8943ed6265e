"""The calibration table: each test, limit and interval, the worlds it is tried in, and how to tell an error.

A check draws one data set and gives, for each of its measures, whether it erred: a true null hypothesis was rejected
at 5%, or a 95% interval missed the truth. For a limit that is the share of values beyond it.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl
from helpers import cycles_of
from scipy import special
from worlds import SIGMA, World, has_real, real_cycles, real_windows, windows_of

import tidyemg as te
from tidyemg.frames.errors import gathering
from tidyemg.synergy.bootstrap import StrideSums

CHECKS = []


@dataclass(frozen=True)
class Check:
    name: str
    verbs: tuple[str, ...]
    worlds: tuple[World, ...]
    run: Callable
    sets: int

    def tried(self):
        return [world for world in self.worlds if world.law != "real" or has_real()]


def check(name, verbs, worlds, sets=1000):
    def register(run):
        CHECKS.append(Check(name, tuple(verbs.split()), tuple(worlds), run, sets))
        return run

    return register


def simulate(one, world, sets, seed=0):
    """For each measure: its share of errors, that of errors with no warning, and the share of sets that warn."""
    rng, found, warned = np.random.default_rng([seed, zlib.crc32(f"{one.name} {world}".encode())]), {}, []
    for _ in range(sets):
        with gathering() as said:
            try:
                errors = one.run(rng, world)
            except te.TidyEMGError:  # a refusal makes no promise
                continue
        warned.append(bool(said))
        for measure, error in errors.items():
            found.setdefault(measure, []).append(float(error))
    silent = {measure: np.multiply(errors, ~np.array(warned)) for measure, errors in found.items()}
    return {
        measure: {
            "errors": np.mean(errors),
            "silent": silent[measure].mean(),
            "warned": np.mean(warned),
            "sets": len(warned),
        }
        for measure, errors in found.items()
    }


def most(sets):
    """The share of errors that three standard errors of a simulation allow."""
    return 0.05 + 3 * np.sqrt(0.05 * 0.95 / sets)


def rejects(result, column="p_value", row=0):
    return result[column][row] is not None and result[column][row] <= 0.05


def any_rejects(result):
    return bool((result["p_adjusted"] <= 0.05).any())


def misses(result, truth, stem="conf", row=0):
    """A null interval promises nothing."""
    low, high = result[f"{stem}_low"][row], result[f"{stem}_high"][row]
    return low is not None and high is not None and not low - 1e-9 <= truth <= high + 1e-9


def laws(*sizes):
    return [World(sizes, law=law) for law in ("skewed", "ties", "real")]


ONE = [World((5,)), World((20,)), World((40,), law="skewed"), *laws(12)]
ALIKE = [World((4, 4)), World((15, 15)), World((7, 20)), *laws(7, 20)]
TWO = [*ALIKE, World((7, 20), (2, 1)), World((7, 20), (3, 1)), World((7, 20), (1, 3))]
THREE = [World((4, 4, 4)), World((18, 13, 5)), World((18, 13, 5), (1, 1, 2)), World((10, 10, 10), (1, 1, 3))]
THREE += laws(18, 13, 5)
SAMPLE = [World((8,)), World((30,)), *laws(20)]
MIXED = [World((6, 6)), World((7, 20)), World((7, 20), (2, 1)), *laws(7, 20)]
STEPS = np.array([0.3, 0.3, 0.3, 2])  # SDs of four repeated levels that are far from spherical


def groups(rng, world, shift=0.0):
    y, _ = world.values(rng)
    return world.table(y=y[:, 0] + shift * (world.groups == 0))


def repeated(rng, world, k, sds=1.0):
    y, mean = world.values(rng, k)
    return world.long((y - mean) * sds + mean + rng.standard_normal((world.n, 1)) * (world.law != "ties"))


@check("one-sample t", "t_test", ONE)
def one_sample(rng, world):
    y, mean = world.values(rng)
    found = te.t_test(world.table(y=y[:, 0]), "y ~ 1", mu=mean)
    return {"p": rejects(found), "interval of d": misses(found, 0, "effect")}


@check("paired t", "t_test", ONE)
def paired_t(rng, world):
    return {"p": rejects(te.t_test(repeated(rng, world, 2), "y ~ time", paired=True))}


def two_samples(rng, world, equal_var):
    found = te.t_test(groups(rng, world, 0.5), "y ~ g", equal_var=equal_var)
    sd = np.sqrt(np.average(np.square(world.sds or (1, 1)), weights=np.subtract(world.sizes, 1)))
    return {"p and interval": misses(found, 0.5), "interval of d": misses(found, 0.5 / sd, "effect")}


check("Welch's t", "t_test", TWO)(lambda rng, world: two_samples(rng, world, False))
check("Student's t", "t_test", TWO)(lambda rng, world: two_samples(rng, world, True))


@check("t from summaries", "t_test_summary", [World((4, 4)), World((7, 20), (3, 1))])
def summaries(rng, world):
    return {"p": rejects(te.t_test_summary(te.describe(groups(rng, world), "y ~ g"), "mean ~ g", sd="sd"))}


@check("rank-sum", "wilcox_test", [World((3, 3)), *TWO])
def rank_sum(rng, world):
    found = te.wilcox_test(groups(rng, world), "y ~ g")
    return {"p": rejects(found), "interval": misses(found, 0), "interval of r": misses(found, 0, "effect")}


@check("signed-rank", "wilcox_test", ONE)
def signed_rank(rng, world):
    found = te.wilcox_test(repeated(rng, world, 2), "y ~ time", paired=True)
    return {"p": rejects(found), "interval": misses(found, 0), "interval of r": misses(found, 0, "effect")}


@check("one-way ANOVA", "anova_test", THREE)
def one_way(rng, world):
    found = te.anova_test(groups(rng, world), "y ~ g")
    return {"p": rejects(found), "interval of η²": misses(found, 0, "effect")}


@check("ANOVA with an effect", "anova_test", [World((6, 6, 6)), World((18, 13, 5)), *laws(18, 13, 5)])
def eta(rng, world):
    share = world.sizes[0] / world.n * (1 - world.sizes[0] / world.n)
    return {"interval of η²": misses(te.anova_test(groups(rng, world, 1), "y ~ g"), share / (1 + share), "effect")}


@check("mixed ANOVA", "anova_test", MIXED)
def mixed_anova(rng, world):
    found = te.anova_test(repeated(rng, world, 3), "y ~ g * time", within="time")
    return {f"p of {term}": rejects(found, row=i) for i, term in enumerate(("group", "time", "both"))}


@check("repeated ANOVA, not spherical", "anova_test", [World((6,)), World((20,))])
def not_spherical(rng, world):
    found = te.anova_test(repeated(rng, world, 4, STEPS), "y ~ time", within="time")
    return {"p": rejects(found), "p_gg": rejects(found, "p_gg")}


@check("Mauchly's test", "anova_test", [World((8,)), World((20,)), *laws(20)])
def mauchly(rng, world):
    return {"p": rejects(te.anova_test(repeated(rng, world, 3), "y ~ time", within="time"), "mauchly_p")}


@check("Tukey's pairs", "contrast_test", THREE, 500)
def tukey(rng, world):
    found = te.contrast_test(groups(rng, world), "y ~ g", "g", adjust="tukey")
    return {"any adjusted p": any_rejects(found), "interval": misses(found, 0, row=1)}


check("Kruskal-Wallis", "kruskal_test", THREE)(lambda rng, w: {"p": rejects(te.kruskal_test(groups(rng, w), "y ~ g"))})
check("Dunn's pairs", "dunn_test", THREE)(
    lambda rng, w: {"any adjusted p": any_rejects(te.dunn_test(groups(rng, w), "y ~ g"))}
)
check("Friedman", "friedman_test", ONE)(
    lambda rng, w: {"p": rejects(te.friedman_test(repeated(rng, w, 3), "y ~ time"))}
)


@check("Shapiro-Wilk", "shapiro_test", [World((5,)), World((40,)), World((40,), law="ties")])
def shapiro(rng, world):
    return {"p": rejects(te.shapiro_test(groups(rng, world), "y"))}


for centre in ("median", "mean"):
    check(f"Levene, {centre}", "levene_test", ALIKE)(
        lambda rng, world, centre=centre: {"p": rejects(te.levene_test(groups(rng, world), "y ~ g", center=centre))}
    )


@check("counts", "chisq_test", [World((5, 5)), World((7, 20)), World((40, 40)), World((18, 13, 5))])
def chi_squared(rng, world):
    found = te.chisq_test(world.table(y=rng.random(world.n) < 0.4), "y ~ g")
    return {"χ² p": rejects(found), "interval of V": misses(found, 0, "effect")}


@check("exact counts", "fisher_test", [World((5, 5)), World((7, 20)), World((40, 40))])
def fisher(rng, world):
    found = te.fisher_test(world.table(y=rng.random(world.n) < 0.4), "y ~ g")
    return {"p": rejects(found), "interval": misses(found, 1), "interval of V": misses(found, 0, "effect")}


def correlation(rng, world, method):
    y, _ = world.values(rng, 2)
    found = te.cor_test(world.table(x=y[:, 0], y=y[:, 1]), "y ~ x", method=method)
    return {"p": rejects(found), "interval": misses(found, 0)}


def related(rng, world, method):
    """Normal pairs with a correlation of 0.6, or their exponentials."""
    z = rng.standard_normal((world.n, 2)) @ np.array([[1, 0.6], [0, 0.8]])
    truth = {"pearson": 0.6, "spearman": 6 / np.pi * np.arcsin(0.3), "kendall": 2 / np.pi * np.arcsin(0.6)}
    if world.law == "skewed":
        z, truth["pearson"] = np.exp(0.8 * z), np.expm1(0.6 * 0.64) / np.expm1(0.64)
    return {"interval": misses(te.cor_test(world.table(x=z[:, 0], y=z[:, 1]), "y ~ x", method=method), truth[method])}


for kind in ("pearson", "spearman", "kendall"):
    check(kind.title(), "cor_test", [World((4,)), World((7,), law="ties"), *SAMPLE])(
        lambda rng, world, kind=kind: correlation(rng, world, kind)
    )
    check(f"{kind.title()}, related", "cor_test", [World((8,)), World((30,)), World((30,), law="skewed")])(
        lambda rng, world, kind=kind: related(rng, world, kind)
    )


@check("partial correlation", "cor_test", [World((5, 5)), World((15, 15))])
def partial(rng, world):
    z = rng.standard_normal((world.n, 3))
    d = world.table(z=z[:, 0], x=z[:, 0] + z[:, 1] + world.groups, y=z[:, 0] + z[:, 2] + world.groups)
    found = te.cor_test(d, "y ~ x", partial=["z", "g"])
    return {"p": rejects(found), "interval": misses(found, 0)}


@check("ten p-values", "adjust_p", [World((10,))])
def family(rng, world):
    tests = pl.DataFrame({"p_value": rng.random(world.n)})
    return {method: any_rejects(te.adjust_p(tests, method)) for method in ("holm", "hochberg", "BH")}


@check("ICC of 0.8", "icc", SAMPLE)
def reliability(rng, world):
    people, _ = World(world.sizes, law=world.law.replace("skewed", "normal")).values(rng)
    y, truth = 2 * people + rng.standard_normal((world.n, 2)), 0.8
    if world.law == "skewed":
        y, truth = np.exp(SIGMA * y / np.sqrt(5)), np.expm1(0.8 * SIGMA**2) / np.expm1(SIGMA**2)
    return {"interval": misses(te.icc(world.long(y), "y ~ time"), truth)}


@check("ROC, no difference", "roc_auc", TWO)
def roc_null(rng, world):
    found = te.roc_auc(groups(rng, world), "g ~ y")
    return {"p": rejects(found), "interval": misses(found, 0.5)}


@check("ROC area of 0.8", "roc_auc roc_curve", [World((7, 20)), World((25, 25)), World((60, 60))])
def roc(rng, world):
    d = groups(rng, world, -special.ndtri(0.8) * np.sqrt(2))
    errors = {"sensitivity": misses(te.roc_curve(d, "g ~ y", thresholds=[-0.5]), special.ndtr(0.5), "sensitivity")}
    return errors | {"interval": misses(te.roc_auc(d, "g ~ y"), 0.8)}


@check("power of 95%", "power_t_test power_anova", [World((8, 8))])
def power(rng, world):
    d, eta = planned(world.sizes[0])
    shift = 2 * np.sqrt(eta / (1 - eta))
    t, f = te.t_test(groups(rng, world, d), "y ~ g", equal_var=True), te.anova_test(groups(rng, world, shift), "y ~ g")
    return {"t misses": not rejects(t), "F misses": not rejects(f)}


@cache
def planned(n):
    return te.power_t_test(n=n, power=0.95)["effect_size"][0], te.power_anova(groups=2, n=n, power=0.95)["effect_size"][
        0
    ]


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


def clusters(rng, world, k):
    w = rng.random((world.n, 1, 4)) + 0.3 * rng.random((world.n, k, 4))
    rows = world.cycles(w / np.linalg.norm(w, axis=2, keepdims=True)).rename({"percent": "muscle", "value": "weight"})
    return rows.with_columns(pl.col("muscle").cast(pl.String), cluster=1, synergy=1)


@check("synergies between groups", "similarity_test weights_test", [World((4, 4)), World((7, 20))])
def between(rng, world):
    d = clusters(rng, world, 1).drop("time")
    return {"similarity": rejects(te.similarity_test(d, "g", draws=99)), "weight": rejects(te.weights_test(d, "g"))}


@check("synergies within subjects", "similarity_test weights_test", [World((8,))], 2000)
def within(rng, world):
    d = clusters(rng, world, 2)
    return {
        "similarity": rejects(te.similarity_test(d, "time", draws=99)),
        "weight": rejects(te.weights_test(d, "time")),
    }


def field(formula, k=1, sds=1.0, name="time", **options):
    def run(rng, world):
        y = world.curves(rng, k)
        centre = y.mean() if np.ndim(sds) else 0
        y = (y - centre) * np.reshape(sds, (-1, 1)) + (World(world.sizes).curves(rng) if k > 1 else 0)
        d = world.cycles(y, name, x=rng.standard_normal(world.n), h=np.arange(world.n) % 2 == 0)
        found = te.spm_test(d, formula, draws=199, seed=int(rng.integers(2**31)), **options)
        if "compare" in options:
            return {"any pair": (found["p_value"] <= 0.05).any()}
        return {f"p of {term}": p <= 0.05 for term, p in found.select("term", "p_value").rows()}

    return run


def local_spread(rng, world):
    y = world.curves(rng)
    y[world.groups == np.argmin(world.sizes)] *= 0.5 + 2.5 * np.exp(-0.5 * ((np.arange(101) - 50) / 12) ** 2)
    return {"p of g": rejects(te.spm_test(world.cycles(y), "value ~ g", draws=199, seed=int(rng.integers(2**31))))}


TABLE = [World((7, 20), (2, 1)), World((7, 20), (3, 1)), World((15, 15, 15)), World((18, 13, 5))]
TABLE += [World((18, 13, 5), (1, 1, 2))]
OTHERS = [World((4, 4)), World((4, 30), (3, 1)), World((8, 8), (3, 1)), World((8, 8, 8), (1, 1, 3))]
SMOOTH = [World((7, 20), law=law) for law in ("skewed", "real")]
PEOPLE = [World((6,)), World((15,)), World((15,), law="skewed"), World((15,), law="real")]
SPREAD = [World((7, 20), (2, 1))]
for title, worlds, run in (
    ("groups", [*TABLE, *OTHERS, *SMOOTH], field("value ~ g")),
    ("groups, spread only in mid-cycle", [World((5, 20)), World((18, 13, 5))], local_spread),
    ("groups, equal_var", [World((7, 20)), *SPREAD], field("value ~ g", equal_var=True)),
    ("groups, rft", [*SPREAD, TABLE[4]], field("value ~ g", method="rft")),
    ("groups, permutation", [World((8, 8)), World((8, 8, 8), (1, 1, 3))], field("value ~ g", method="permutation")),
    ("pairs of groups", TABLE[4:], field("value ~ g", compare="g")),
    ("one sample", PEOPLE[:2], field("value ~ 1")),
    ("regression", PEOPLE[1:], field("value ~ x")),
    ("two factors", [World((10, 20), (2, 1))], field("value ~ g * h")),
    ("covariate", SPREAD, field("value ~ g + x")),
    ("paired", PEOPLE, field("value ~ time", 2, paired=True)),
    ("repeated", PEOPLE, field("value ~ time", 3, paired=True)),
    ("repeated, not spherical", PEOPLE[:2], field("value ~ time", 4, STEPS, paired=True)),
    ("mixed", [*SPREAD, SMOOTH[1]], field("value ~ g * time", 3, within="time")),
    (
        "mixed, not spherical",
        [World((10, 10)), *SPREAD, World((6, 20), (3, 1))],
        field("value ~ g * time", 4, STEPS, within="time"),
    ),
    (
        "across muscles",
        [World((15, 15)), World((8, 8, 8)), World((8, 8, 8), (1, 1, 2)), *SPREAD],
        field("value ~ g", 4, name="muscle", across="muscle"),
    ),
):
    check(f"SPM, {title}", "spm_test", worlds, 2000 if title in ("groups", "repeated", "mixed") else 1000)(run)


def unrelated(rng, world):
    """Two muscles with no common drive: noise, or one from each real runner."""
    if world.law == "real":
        return [own[rng.integers(13)][rng.permutation(own.shape[1])[: world.n]] for own in real_windows()]
    return rng.standard_normal((2, world.n, 350))


def beyond(found, column="coherence"):
    rows = found.filter(pl.col("frequency").is_between(2, 55)) if column == "coherence" else found
    return (rows[column].abs() > rows["limit"]).mean()


STRIDES = [World((10,)), World((30,)), World((10,), law="real"), World((30,), law="real")]
for title, verb, run in (
    ("coherence, 2 to 55 Hz", "coherence", lambda x: beyond(te.coherence(x))),
    ("coherence, shuffled", "coherence shuffled_coherence", lambda x: beyond(te.coherence(x, limit="shuffled"))),
    ("cumulant", "cumulant", lambda x: beyond(te.cumulant(x), "cumulant")),
):
    check(title, verb, STRIDES, 500)(lambda rng, world, run=run: {"limit": run(windows_of(unrelated(rng, world)))})


@check("pooled coherence of five", "pool_coherence", STRIDES[1::2], 200)
def pooled(rng, world):
    found = te.coherence(pl.concat(windows_of(unrelated(rng, world), i) for i in range(5)))
    pools = {method: te.pool_coherence(found, [], method=method) for method in ("fisher", "spectra", "coherency")}
    equal = (pools["fisher"].filter(pl.col("frequency").is_between(2, 55))["p_value"] <= 0.05).mean()
    return {f"limit, {method}": beyond(pool) for method, pool in pools.items()} | {"p of equality": equal}


@check("pooled coherence of five, shuffled", "pool_coherence", STRIDES[1::2], 200)
def pooled_shuffled(rng, world):
    found = te.coherence(pl.concat(windows_of(unrelated(rng, world), i) for i in range(5)), limit="shuffled")
    return {"limit": beyond(te.pool_coherence(found, []))}


@check("slope whose spread grows with a skewed predictor", "fit_linear cor_test", [World((12,)), World((40,))])
def fanned(rng, world):
    x = np.exp(0.5 * rng.standard_normal(world.n))
    d = world.table(x=x, y=x * rng.standard_normal(world.n))
    return {
        "p of the slope": rejects(te.tidy(te.fit_linear(d, "y ~ x")), row=1),
        "p of r": rejects(te.cor_test(d, "y ~ x")),
    }


@check("SPM, regression whose spread grows with a skewed predictor", "spm_test", [World((12,)), World((26,))])
def fanned_field(rng, world):
    x = np.exp(0.5 * rng.standard_normal(world.n))
    return {"p of x": rejects(te.spm_test(world.cycles(world.curves(rng) * x[:, None, None], x=x), "value ~ x"))}


@cache
def walker(source):
    """Muscles × strides × points of one person: a real runner, or a simulated walker with heavy-tailed gains or not."""
    if source.startswith("runner"):
        return real_cycles()[int(source[-1]) - 1]
    faults = "stride_gains" if source == "heavy tails" else None
    sim = te.simulate_cohort(1, n_strides=400, rate=500, noise=0.2, faults=faults, seed=5)
    return te.normalize_time(te.envelope(sim.emg), te.make_strides(sim.events))["value"].to_numpy().reshape(11, -1, 101)


@cache
def true_vaf1(source, scaling, n):
    x = walker(source)
    sums = StrideSums(x.reshape(len(x), -1), np.arange(x.shape[1]) * 101, scaling)
    return sums.vaf1(np.random.default_rng(0).integers(x.shape[1], size=(4000, n))).mean()


def trial(rng, source, n):
    x = walker(source)
    return cycles_of(x[:, rng.integers(x.shape[1], size=n)].reshape(len(x), -1), points=101)


def interval(source, scaling):
    def run(rng, world):
        """The person lies at the mean of a reference of 50 people whose SD is 0.03, so their true DMC is 100."""
        cycles = te.normalize_amplitude(trial(rng, source, world.n), scaling)
        others = true_vaf1(source, scaling, world.n) + 0.03 * rng.standard_normal(50)
        norms = te.make_norms(
            pl.DataFrame({"vaf1": others, "muscles": ", ".join(cycles["muscle"].unique().sort())}), ""
        )
        return {"interval": misses(te.dmc_interval(cycles, norms, draws=400, seed=int(rng.integers(2**31))), 100)}

    return run


for source in ("walker", "heavy tails", "runner 1", "runner 2"):
    law = "real" if source.startswith("runner") else "normal"
    for scaling, sizes in (("peak", (10, 20, 30)), ("mean", (20,))):
        worlds = [World((n,), law=law) for n in sizes]
        check(f"DMC, {scaling} scaling, {source}", "dmc_interval", worlds, 500)(interval(source, scaling))


@check("detectable change", "stride_reliability", [World((20,))], 300)
def detectable(rng, world):
    both = pl.concat(trial(rng, "walker", world.n).with_columns(subject=i) for i in range(2))
    cycles = te.normalize_amplitude(both, "mean")
    reference = te.vaf1(cycles).with_columns(vaf1=pl.col("vaf1").mean() + pl.Series([-0.02, 0.02]))
    least = te.stride_reliability(cycles, reference, n_strides=[world.n], draws=200)["mdc"][0]
    return {"mdc": abs(te.dmc(cycles, reference)["dmc"].diff()[1]) > least}
