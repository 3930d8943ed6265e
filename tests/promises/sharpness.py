"""The other half of calibration: how much each limit finds, and how wide each band and resampled interval is.

Each comparison draws one data set, and gives tidyemg's figure and that of the best simple alternative.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl
from scipy import stats
from worlds import World, windows_of

import tidyemg as te
from tidyemg.messages.errors import gathering, muted
from tidyemg.signal.scaling import rescaled
from tidyemg.synergy.kernel.bootstrap import StrideSums
from tidyemg.synergy.kernel.nmf import problem

from . import mixed_cycles, models
from .clinic import in_order_of, maps_of
from .coherence import BETA, bursting, people_of, pooled_cumulant, wavelet_maps
from .cycles import clusters, trial, true_vaf1, walker

COMPARISONS = []
FOUND, WIDTH = "found (%)", "width"
BAND = pl.col("frequency").is_between(2, 55)


@dataclass(frozen=True)
class Comparison:
    name: str
    verb: str
    figure: str
    alternative: str
    sets: int
    run: Callable


def comparison(name, verb, figure, alternative, sets=200):
    def register(run):
        COMPARISONS.append(Comparison(name, verb, figure, alternative, sets, run))
        return run

    return register


def compare(one, sets, seed=0):
    """The means of our figure and of the alternative's."""
    rng = np.random.default_rng([seed, zlib.crc32(one.name.encode())])
    with gathering():
        return np.mean([one.run(rng) for _ in range(sets)], axis=0) * (100 if one.figure == FOUND else 1)


def coupled(rng, n, coherence):
    x = rng.standard_normal((3, n, 350))
    return x[:2] + np.sqrt(coherence**0.5 / (1 - coherence**0.5)) * x[2]


def above(found, limit=None):
    rows = found.filter(BAND)
    return (rows["coherence"] > (rows["limit"] if limit is None else limit)).mean()


def nominal(n, alpha=0.05):
    return 1 - alpha ** (1 / (n - 1))


def by_fishers_sum(found, cells, alpha):
    """The share of the cells in which −2 Σ log p of the people's coherences is significant."""
    logs = (pl.col("n_segments") - 1) * (1 - pl.col("coherence")).log()
    sums = found.filter(BAND).group_by(cells).agg(total=-2 * logs.sum())["total"]
    return (sums > stats.chi2.isf(alpha, 2 * found["subject"].n_unique())).mean()


for limit in ("nominal", "shuffled"):

    @comparison(f"coherence of 0.1 in 30 strides, {limit} limit", "coherence", FOUND, "1 − α^(1/(L−1))")
    def one_record(rng, limit=limit):
        found = te.coherence(windows_of(coupled(rng, 30, 0.1)), limit=limit)
        return above(found), above(found, nominal(30))


@comparison("cumulant at zero lag, for r = 0.025", "cumulant", FOUND, "Pearson's test of the samples")
def cumulant(rng):
    x = coupled(rng, 30, 0.025**2)
    row = te.cumulant(windows_of(x)).sort(pl.col("lag").abs()).row(0, named=True)
    return abs(row["cumulant"]) > row["limit"], stats.pearsonr(x[0].ravel(), x[1].ravel()).pvalue < 0.05


for method in ("fisher", "spectra", "coherency"):

    @comparison(f"coherence of 0.03 pooled over 5, {method}", "pool_coherence", FOUND, "Fisher's sum of log p")
    def pooled(rng, method=method):
        found = te.coherence(pl.concat(windows_of(coupled(rng, 30, 0.03), i) for i in range(5)), limit="nominal")
        return above(te.pool_coherence(found, [], method=method)), by_fishers_sum(found, "frequency", 0.05)


@comparison("map with a coherence of 0.2, 40 strides", "coherence_map", FOUND, "Bonferroni's limit")
def one_map(rng):
    found = maps_of(rng, World((40,)), 1, 0.2)
    return above(found), above(found, nominal(40, 0.05 / found.height))


for people in (5, 12, 30):

    @comparison(
        f"map with a coherence of 0.1, pooled over {people}",
        "pool_coherence",
        FOUND,
        "Bonferroni on Fisher's sum of log p",
        20,
    )
    def pooled_map(rng, people=people):
        found = maps_of(rng, World((40,)), people, 0.1)
        theirs = by_fishers_sum(found, ["offset", "frequency"], 0.05 * people / found.height)
        return above(te.pool_coherence(found, [])), theirs


@comparison("beta coherence of 0.1 against 0.04, 30 strides each", "band_coherence", FOUND, "`band_area`", 1000)
def equal_counts(rng):
    spectra = people_of(rng, (30, 30), (0.1, 0.04), people=8)
    ours = te.t_test(te.band_coherence(spectra), "coherence ~ g")
    theirs = te.t_test(te.band_area(spectra), "area ~ g")
    return ours["p_value"][0] <= 0.05, theirs["p_value"][0] <= 0.05


for law in ("normal", "narrow"):

    @comparison(
        f"beta coherence of 0.1 in 60 {'narrow ' * (law == 'narrow')}bursts, removed, events off by 10 ms",
        "coherence",
        FOUND,
        "exact events, nothing removed",
    )
    def found_without_bursts(rng, law=law):
        world = World((60,), law=law)
        ours = te.coherence(windows_of(bursting(rng, world, 10, 0.1)), limit="shuffled", remove="burst").filter(BETA)
        theirs = te.coherence(windows_of(bursting(rng, world, 0, 0.1)), limit="shuffled").filter(BETA)
        return (ours["coherence"] > ours["limit"]).mean(), (theirs["coherence"] > theirs["limit"]).mean()


@comparison("cumulant of a beta coherence of 0.01, pooled over 8", "pool_cumulant", FOUND, "a t-test of people")
def pooled_peak(rng):
    each, pooled = (found.filter(lag=0) for found in pooled_cumulant(rng, World((30,)), "burst", 0.01))
    return abs(pooled["cumulant"][0]) > pooled["limit"][0], stats.ttest_1samp(each["cumulant"], 0).pvalue <= 0.05


@comparison("wavelet map with a coherence of 0.2, 40 strides", "coherence_map", FOUND, "Bonferroni's limit")
def one_wavelet_map(rng):
    found = wavelet_maps(rng, World((40,)), 1, 0.2)
    return above(found.filter(BETA)), above(found.filter(BETA), nominal(39, 0.05 / found.height))


@comparison(
    "wavelet map with a coherence of 0.1, pooled over 5",
    "pool_coherence",
    FOUND,
    "Bonferroni on Fisher's sum of log p",
    50,
)
def pooled_wavelet_map(rng):
    found = wavelet_maps(rng, World((40,)), 5, 0.1)
    theirs = by_fishers_sum(found.filter(BETA), ["offset", "frequency"], 0.05 * 5 / found.height)
    return above(te.pool_coherence(found, []).filter(BETA)), theirs  # the drive is in that band alone


for world in (World((9,)), World((15,)), World((50,)), World((15,), law="skewed")):
    plain = "Bonferroni's t band" + (" of the logs" if world.law == "skewed" else "")

    @comparison(f"corridor from {world}", "make_corridors", WIDTH, plain)
    def corridor(rng, world=world):
        curves, n = world.curves(rng), world.n
        found = te.make_corridors(world.cycles(curves, "muscle").drop("g"))
        y, undo = (np.log(curves[:, 0]), np.exp) if world.law == "skewed" else (curves[:, 0], np.asarray)
        mean, half = y.mean(axis=0), stats.t.isf(0.025 / 101, n - 1) * np.sqrt(1 + 1 / n) * y.std(axis=0, ddof=1)
        return (found["high"] - found["low"]).mean(), (undo(mean + half) - undo(mean - half)).mean()


@cache
def sd_of_weights(scaling):
    """The SD of a simulated walker's large weights over repeated trials of 20 strides."""
    x, rng = walker("walker"), np.random.default_rng(0)
    whole = problem(rescaled(x.reshape(len(x), -1), scaling)).fit(4).weights
    trials = (x[:, rng.integers(x.shape[1], size=20)].reshape(len(x), -1) for _ in range(200))
    found = np.array([in_order_of(whole, problem(rescaled(own, scaling)).fit(4).weights) for own in trials])
    return found.std(axis=0)[found.mean(axis=0) > 0.1].mean()


@cache
def sd_of_dmc(scaling):
    """The same for the DMC, against a reference whose VAF₁ has an SD of 0.03."""
    x = walker("walker")
    sums = StrideSums(x.reshape(len(x), -1), np.arange(x.shape[1]) * 101, scaling)
    return sums.vaf1(np.random.default_rng(0).integers(x.shape[1], size=(4000, 20))).std() * 10 / 0.03


for scaling in ("peak", "mean"):

    @comparison(f"large weights from 20 strides, {scaling} scaling", "synergy_interval", WIDTH, "± 1.96 true SDs", 50)
    def weights(rng, scaling=scaling):
        found = te.synergy_interval(te.normalize_amplitude(trial(rng, "walker", 20), scaling), 4)
        widths = (found["conf_high"] - found["conf_low"]).filter(found["weight"] > 0.1)
        return widths.mean(), 3.92 * sd_of_weights(scaling)

    @comparison(f"DMC from 20 strides against 50 people, {scaling} scaling", "dmc_interval", WIDTH, "± 1.96 true SDs")
    def index(rng, scaling=scaling):
        cycles = te.normalize_amplitude(trial(rng, "walker", 20), scaling)
        others = true_vaf1("walker", scaling, 20) + 0.03 * rng.standard_normal(50)
        scores = pl.DataFrame({"vaf1": others, "muscles": ", ".join(cycles["muscle"].unique().sort())})
        found = te.dmc_interval(cycles, te.make_norms(scores, ""), draws=400)
        return (found["conf_high"] - found["conf_low"]).item(), 3.92 * np.hypot(sd_of_dmc(scaling), 10 / 50**0.5)


@comparison("detectable change of DMC, 20 strides", "stride_reliability", WIDTH, "1.96 true SDs of a change", 100)
def detectable(rng):
    both = pl.concat(trial(rng, "walker", 20).with_columns(subject=i) for i in range(2))
    cycles = te.normalize_amplitude(both, "mean")
    reference = te.vaf1(cycles).with_columns(vaf1=pl.Series([0.5, 0.5 + 0.03 * 2**0.5]))
    found = te.stride_reliability(cycles, reference, n_strides=[20], draws=200)
    return found["mdc"][0], 1.96 * 2**0.5 * sd_of_dmc("mean")


@comparison("limits of agreement from 20 pairs", "bland_altman", WIDTH, "the t prediction interval")
def agreement(rng):
    y = rng.standard_normal((20, 2))
    found = te.bland_altman(World((20,)).long(y), "y ~ time")
    return (found["upper"] - found["lower"]).item(), 2 * stats.t.isf(0.025, 19) * 1.05**0.5 * np.diff(y).std(ddof=1)


@comparison("a new person, from 12 seen 3 times", "prediction_interval", WIDTH, "the t interval of first visits")
def prediction(rng):
    y = rng.standard_normal((12, 3)) + rng.standard_normal((12, 1))
    fit = te.fit_mixed(World((12,)).long(y), "y ~ 1 + (1 | subject)")
    found = te.prediction_interval(fit, pl.DataFrame({"time": ["p"]}))
    theirs = 2 * stats.t.isf(0.025, 11) * (13 / 12) ** 0.5 * y[:, 0].std(ddof=1)
    return (found["conf_high"] - found["conf_low"]).item(), theirs


for sizes in ((6, 6), (12, 12), (15, 15, 15)):

    @comparison(f"a bump in one of groups of {World(sizes)}", "spm_test", FOUND, "spm1d, with equal variances", 600)
    def bump(rng, sizes=sizes):
        from spm1d.stats import anova1

        world = World(sizes)
        y = world.curves(rng)
        y[world.groups == 0] += 4.3 / np.sqrt(sizes[0]) * np.exp(-0.5 * ((np.arange(101) - 40) / 8) ** 2)
        with muted():  # spm1d remarks that two groups need no ANOVA
            theirs = anova1(y[:, 0], world.groups, equal_var=True).inference(0.05).h0reject
        return te.spm_test(world.cycles(y), "value ~ g")["n_clusters"][0] > 0, theirs


@comparison(
    "one weight that differs between 10 and 10", "similarity_test", FOUND, "t-tests of the weights, by Bonferroni"
)
def similarity(rng):
    d = clusters(rng, World((10, 10)), 1).drop("time")
    w = d["weight"].to_numpy().reshape(20, 4) + 0.3 * np.outer(np.arange(20) < 10, [1, 0, 0, 0])
    w /= np.linalg.norm(w, axis=1, keepdims=True)
    found = te.similarity_test(d.with_columns(weight=w.ravel()), "g", draws=199)
    return found["p_value"][0] <= 0.05, stats.ttest_ind(w[:10], w[10:]).pvalue.min() <= 0.05 / 4


def significant(*tests):
    return [test["p_value"][-1] <= 0.05 for test in tests]


def mean_of(d, outcome="y"):
    return d.group_by("subject", "g").agg(pl.col(outcome).mean())


@comparison("robust test of groups 8 and 20, SDs 2.5 and 1", "contrast_test", FOUND, "Welch's test of those who stayed")
def robust_power(rng):
    d = models.visits(rng, models.UNEQUAL[0], shift=5)
    found = te.contrast_test(te.fit_mixed(d, models.SIMPLE), "g | time", robust=True)
    return significant(found, te.t_test(d.filter(time="r"), "y ~ g"))


@comparison("free covariance, at the last visit", "fit_mixed", FOUND, "Student's test of those who stayed")
def free_power(rng):
    d = models.visits(rng, World((20, 20)), shift=1.4)
    found = te.contrast_test(te.fit_mixed(d, "y ~ g * time + us(time | subject)"), "g | time")
    return significant(found, te.t_test(d.filter(time="r"), "y ~ g", equal_var=True))


@comparison("ordinal mixed model of four visits", "fit_ordinal", FOUND, "a rank test of each person's mean")
def ordinal_power(rng):
    d = models.grades(rng, World((20, 20)), shift=1.2)
    found = te.anova_test(te.fit_ordinal(d, "y ~ g + (1 | subject)"))
    return significant(found, te.wilcox_test(mean_of(d), "y ~ g"))


@comparison("counts of successes", "fit_logistic", FOUND, "Welch's test of the shares")
def counts_power(rng):
    d = models.successes(rng, World((8, 20)), shift=0.45)
    return significant(te.fit_logistic(d, "cbind(on, off) ~ g"), te.t_test(d, "on / (on + off) ~ g"))


@comparison("means of 1 to 29 strides, weighted", "fit_linear", FOUND, "the same model without weights")
def weighted_power(rng):
    d = models.means_of_strides(rng, World((8, 20)), shift=0.3)
    return significant(te.fit_linear(d, "y ~ g", weights="n"), te.fit_linear(d, "y ~ g"))


@comparison("slopes of two groups", "contrast_test", FOUND, "Student's test of each person's slope")
def slope_power(rng):
    d = models.sloped(rng, World((8, 20)), shift=0.7)
    own = d.group_by("subject", "g").agg(y=pl.cov("x", "y") / pl.col("x").var())
    found = te.contrast_test(te.fit_mixed(d, "y ~ g * x + (x | subject)"), "g", slope="x")
    return significant(found, te.t_test(own, "y ~ g", equal_var=True))


@comparison("Dunnett's test of three groups against a control", "contrast_test", FOUND, "Bonferroni's adjustment")
def dunnett_power(rng):
    fit = te.fit_linear(models.groups(rng, World((8, 8, 8, 8)), shift=1.3), "y ~ g")
    tests = [te.contrast_test(fit, "g", contrasts="control", adjust=adjust) for adjust in ("dunnett", "bonferroni")]
    return [(test["p_adjusted"] <= 0.05).mean() for test in tests]


@comparison("ICC of 30 people, a quarter of the cells missing", "icc", WIDTH, "that of the complete people")
def icc_width(rng):
    d = models.with_gaps(rng, World((30,)))
    found = [te.icc(d, "y ~ time", complete=complete) for complete in (False, True)]
    return [(own["conf_high"] - own["conf_low"]).item() for own in found]


for title, dropouts in (("complete", False), ("a third missing a visit", True)):

    @comparison(f"SPM mixed model of 12 and 12, {title}", "spm_test", FOUND, "the test of the complete people", 400)
    def mixed_field_power(rng, dropouts=dropouts):
        design = {"dropouts": False, "slopes": False, "effect": 1.6 * mixed_cycles.BUMP}
        d = mixed_cycles.trial(rng, mixed_cycles.EQUAL, **design).drop("speed")
        missed = pl.when(pl.col("subject") % 6 == 0).then(pl.col("time") == "r").otherwise(pl.col("time") == "q")
        d = d.filter(~(missed & (pl.col("subject") % 3 == 0) & dropouts))
        mixed = mixed_cycles.tested(rng, d, "value ~ g * time + (1 | subject)")
        return significant(mixed, mixed_cycles.tested(rng, d, "value ~ g * time", within="time"))
