"""Every kind of result that a `method` can name, and what the numbers of that kind are."""

from dataclasses import dataclass, replace
from enum import Enum, auto


class Family(Enum):
    """What one row of a result stands for."""

    UNKNOWN = auto()
    TEST = auto()
    MODEL = auto()
    WHOLE_CYCLE = auto()
    COEFFICIENT = auto()
    MEAN = auto()
    PREDICTION = auto()
    CURVE = auto()
    DETAIL = auto()


#: The scales that tidyemg names. Any other scale is an expression or a slope in the user's own names.
LOG_ODDS = "log-odds"
ODDS_RATIO = "odds ratio"
LOG = "log"
RATIO = "ratio"
#: Only models of categories have these scales, and their tests are z tests.
SCALES_OF_CATEGORIES = (LOG_ODDS, ODDS_RATIO, "probability", "latent")

#: The SDs that a standardised difference may be divided by.
POOLED_SD = "pooled SD"
SAMPLE_SD = "sample's SD"
DIFFERENCES_SD = "SD of the differences"
RESIDUAL_SD = "residual SD"
MEANS_SD = "residual SD of people's means over the repeated levels"
TOTAL_SD = "SD of residuals and random effects together"

_LABELS = ("outcome", "term", "group1", "group2")
_ESTIMATE = ("estimate", "std_error", "conf_low", "conf_high")
_P = ("statistic", "df", "df_residual", "p_value", "p_adjusted")
_EFFECT = ("effect_size", "effect_low", "effect_high", "effect_type")
_TEST = (*_LABELS, *_P, "n", *_EFFECT)
_ESTIMATING_TEST = (*_TEST, *_ESTIMATE, "n1", "n2")
_ANOVA = (*_TEST, "p_gg", "epsilon_gg", "mauchly_w", "mauchly_p")
_LIMITS = ("sd", "lower", "lower_low", "lower_high", "upper", "upper_low", "upper_high")
_GLANCE = (
    *("outcome", "formula", "event", "reference", "n", *_P),
    *("r2", "r2_nagelkerke", "sigma", "log_likelihood", "aic", "bic", "converged"),
)
_CLUSTER = ("outcome", "term", "start", "end", "p_value", "p_adjusted", "effect_size", "effect_type")
_COEFFICIENT = ("outcome", "level", "term", *_ESTIMATE, *_P, "odds_ratio")


@dataclass(frozen=True)
class Kind:
    """One kind of result.

    Attributes:
        statistic: The symbol of ``statistic``. It is None where that may be t or z.
        estimate: What ``estimate`` is called.
        columns: The columns that belong to such a result. Any other column is the user's, whatever its name.
        summary: What describes the groups that were tested: their "means", "ranks" or "counts".
        sd: What a standardised difference was divided by.
        link: The link function of a model.
        is_rank_sum: Whether the statistic is a sum of ranks, and so needs no decimals.
        is_own_effect: Whether ``effect_size`` repeats ``estimate``, as it does for a correlation.
        has_interactions: Whether ``term`` may join several variables with a colon.
    """

    statistic: str | None = None
    estimate: str = "estimate"
    columns: tuple[str, ...] = _TEST
    family: Family = Family.TEST
    summary: str | None = None
    sd: str | None = None
    link: str | None = None
    is_rank_sum: bool = False
    is_own_effect: bool = False
    has_interactions: bool = False


def _of_means(estimate: str, sd: str, *more: str) -> Kind:
    return Kind("t", estimate, (*_ESTIMATING_TEST, *more), summary="means", sd=sd)


def _own_effect(statistic: str, symbol: str, *more: str, is_rank_sum: bool = False) -> Kind:
    return Kind(statistic, symbol, (*_ESTIMATING_TEST, *more), is_own_effect=True, is_rank_sum=is_rank_sum)


def _of_terms(statistic: str, summary: str | None = None) -> Kind:
    return Kind(statistic, columns=_ANOVA, summary=summary, has_interactions=True)


def _model(link: str | None, statistic: str = "χ²") -> Kind:
    return Kind(statistic, columns=_GLANCE, family=Family.MODEL, link=link)


def _whole_cycle(statistic: str, sd: str | None = None) -> Kind:
    return Kind(statistic, columns=_CLUSTER, family=Family.WHOLE_CYCLE, sd=sd, has_interactions=True)


_COEFFICIENT_KIND = Kind(columns=_COEFFICIENT, family=Family.COEFFICIENT)
_MEAN_KIND = Kind(columns=("outcome", *_ESTIMATE, "df", "scale"), family=Family.MEAN)
_CURVE_KIND = Kind(columns=(*_LABELS, "estimate", "conf_low", "conf_high"), family=Family.CURVE, has_interactions=True)
_DETAIL_KIND = Kind(columns=(), family=Family.DETAIL)

#: Each name is how a `method` begins. Releases have stored these names, so none may change.
KINDS: dict[str, Kind] = {
    # Tests of means
    "Student t-test": _of_means("difference", POOLED_SD),
    "Welch t-test": _of_means("difference", POOLED_SD),
    "Paired t-test": _of_means("difference", DIFFERENCES_SD),
    "One-sample t-test": _of_means("mean", SAMPLE_SD),
    "Bayesian Student t-test": _of_means("difference", POOLED_SD, "bayes_factor"),
    "Bayesian paired t-test": _of_means("difference", DIFFERENCES_SD, "bayes_factor"),
    "Bayesian one-sample t-test": _of_means("mean", SAMPLE_SD, "bayes_factor"),
    "Bland-Altman": _of_means("bias", DIFFERENCES_SD, *_LIMITS),
    "Contrast": Kind(None, "difference", _ESTIMATING_TEST, sd=RESIDUAL_SD, has_interactions=True),
    "ANOVA": _of_terms("F", "means"),
    "Welch ANOVA": Kind("F", columns=_ANOVA, summary="means"),
    "Repeated-measures ANOVA": Kind("F", columns=_ANOVA, summary="means"),
    "Levene test": _of_terms("F", "means"),
    "Shapiro-Wilk test": Kind("W"),
    # Tests of ranks
    "Wilcoxon rank-sum test": Kind("W", "shift", _ESTIMATING_TEST, summary="ranks", is_rank_sum=True),
    "Wilcoxon signed-rank test": Kind("V", "pseudomedian", _ESTIMATING_TEST, summary="ranks", is_rank_sum=True),
    "Kruskal-Wallis test": Kind("H", summary="ranks"),
    "Dunn test": Kind("z", "difference in mean rank", _ESTIMATING_TEST, summary="ranks"),
    "Friedman test": Kind("χ²", summary="ranks"),
    # Tests of counts
    "Pearson chi-squared test": Kind("χ²", summary="counts"),
    "Fisher exact test": Kind(None, ODDS_RATIO, _ESTIMATING_TEST, summary="counts"),
    "McNemar test": Kind("χ²", summary="counts"),
    "McNemar-Bowker test": Kind("χ²", summary="counts"),
    "Cochran Q test": Kind("χ²"),
    # Association
    "Pearson correlation": _own_effect("t", "r"),
    "Pearson partial correlation": _own_effect("t", "r"),
    "Spearman correlation": _own_effect("S", "ρ", is_rank_sum=True),
    "Spearman partial correlation": _own_effect("t", "ρ"),
    "Kendall correlation": _own_effect("z", "τ"),
    "Kendall correlation, exact": _own_effect("T", "τ", is_rank_sum=True),
    "Repeated-measures correlation": _own_effect("t", "r"),
    "Bayesian correlation": _own_effect("t", "r", "bayes_factor"),
    "ROC area": _own_effect("U", "AUC", is_rank_sum=True),
    "DeLong test of two areas": _own_effect("z", "ΔAUC"),
    **{f"ICC({form},{unit})": _own_effect("F", "ICC", "sem", "mdc") for form in "1AC" for unit in "1k"},
    # Synergies and coherence
    "Permutation test of subjects": Kind("statistic", "difference", _ESTIMATING_TEST, sd="SD of all similarities"),
    "Permutation test within subjects": Kind("statistic", "difference", _ESTIMATING_TEST, sd="SD of all similarities"),
    "Difference of coherence": Kind("z", "difference in atanh √C", (*_ESTIMATING_TEST, "coherence1", "coherence2")),
    # Tests of a model's terms
    "F test": _of_terms("F"),
    "Wald test": _of_terms("χ²"),
    "Likelihood-ratio test": _of_terms("χ²"),
    "Penalised likelihood-ratio test": _of_terms("χ²"),
    # Models. The link of a gamma model is one of its details.
    "linear": _model("identity", "F"),
    "linear mixed": _model("identity"),
    "logistic": _model("logit"),
    "logistic mixed": _model("logit"),
    "Firth logistic": _model("logit"),
    "multinomial": _model("logit"),
    "ordinal": _model("logit"),
    "ordinal mixed": _model("logit"),
    "Poisson": _model("log"),
    "Poisson mixed": _model("log"),
    "negative binomial": _model("log"),
    "gamma": _model(None),
    # Tests of whole cycles
    "SPM t-test": _whole_cycle("t", POOLED_SD),
    "SPM paired t-test": _whole_cycle("t", DIFFERENCES_SD),
    "SPM one-sample t-test": _whole_cycle("t", SAMPLE_SD),
    "SPM regression": _whole_cycle("t"),
    "SPM mixed t-test": _whole_cycle("t"),
    "SPM ANOVA": _whole_cycle("F"),
    "SPM mixed ANOVA": _whole_cycle("F"),
    "SPM Hotelling's T²": _whole_cycle("T²"),
    "SPM MANOVA, χ²": _whole_cycle("χ²"),
    "SPM multivariate, mean F": _whole_cycle("mean F"),
    # What with_method=True adds
    "Coefficient": _COEFFICIENT_KIND,
    "Intercept": _COEFFICIENT_KIND,
    "Baseline": _COEFFICIENT_KIND,  # a group's own level, in a model with no intercept
    "Threshold": _COEFFICIENT_KIND,
    "Random effect": _COEFFICIENT_KIND,
    "Standard deviation": replace(_COEFFICIENT_KIND, estimate="SD"),
    "Correlation of random effects": replace(_COEFFICIENT_KIND, estimate="r"),
    "Marginal mean": _MEAN_KIND,
    "Marginal slope": _MEAN_KIND,
    "Prediction": Kind(columns=("outcome", "level", "fitted", "conf_low", "conf_high"), family=Family.PREDICTION),
    "Difference curve": replace(_CURVE_KIND, estimate="difference"),
    "Effect curve": _CURVE_KIND,
    "Synergy weights": _DETAIL_KIND,
    "Synergy loadings": _DETAIL_KIND,
    "Variance of principal components": _DETAIL_KIND,
}

#: Rows that name no method keep the columns whose meaning is the same in every result.
UNKNOWN = Kind(
    columns=(*_ESTIMATING_TEST, *_ANOVA, "fitted", "odds_ratio", "scale", "bayes_factor"), family=Family.UNKNOWN
)

OF_MEANS = "of people's means"
HIGHER_LEVEL = "odds of a higher level"
SUCCESS = "odds of a success"
FROM_LOGARITHMS = "back-transformed from logarithms"
#: The fixed phrases that may follow a name, to say which variant of the method was used.
DETAILS = (
    *("exact", "asymptotic", "Yates", "corrected", "DeLong", "mean", "median", "repeated measures"),
    *("as atanh of its root", "Greenhouse-Geisser", "Welch", "Games-Howell", "mixed model", "z test"),
    *("type III", "Satterthwaite", "on the largest model's error"),
    *("REML", "ML", "Laplace", "unstructured covariance", "log link", "inverse link"),
    *("rft", "bootstrap", "wild bootstrap", "permutation"),
    *(HIGHER_LEVEL, SUCCESS, FROM_LOGARITHMS, OF_MEANS),
)

#: Each adjustment of p under the name that arguments give it, with its name in print.
ADJUSTMENTS = {
    "holm": "Holm",
    "bonferroni": "Bonferroni",
    "hochberg": "Hochberg",
    "hommel": "Hommel",
    "tukey": "Tukey",
    "dunnett": "Dunnett",
    "BH": "Benjamini-Hochberg",
    "fdr": "Benjamini-Hochberg",
    "BY": "Benjamini-Yekutieli",
}
