"""Phrases for synergies, spectra and statistics."""

import re
from typing import Any

from ...frames.words import in_words
from ..symbols import EFFECTS
from .phrases import Phrase, Settings, apart, joined, masked, percent

_HALS = "hierarchical alternating least squares (Cichocki and Phan 2009)"
_ADJUSTMENTS = {"BH": "Benjamini and Hochberg", "fdr": "Benjamini and Hochberg", "BY": "Benjamini and Yekutieli"}


def _rule(rule: Any) -> str:
    if not isinstance(rule, dict):
        return f"fixed at {rule}"
    if rule["rule"] == "ThresholdRule":
        measure = (
            "the variance accounted for (VAF, not centred)"
            if rule["measure"] == "vaf"
            else "R², centred on each muscle's mean,"
        )
        each = f" and every muscle's VAF reached {percent(rule['muscle_vaf'])}" if rule.get("muscle_vaf") else ""
        more = (
            "" if rule["min_gain"] is None else f", or beyond which one more added {percent(rule['min_gain'])} or less"
        )
        return f"the smallest at which {measure} reached {percent(rule['threshold'])}{each}{more}"
    if rule["rule"] == "LinearRule":
        return (
            "the smallest from which the R² curve was straight, to a mean squared residual of "
            f"{rule['mse']} (Cheung et al. 2005)"
        )
    if rule["rule"] == "CrossValidationRule":
        return f"chosen by {rule['folds']}-fold bi-cross-validation over strides (Owen and Perry 2009)"
    if rule["rule"] == "ShuffleRule":
        return f"the last that added more VAF than it did in {rule['draws']} shuffles of each muscle's samples"
    return f"chosen by {rule['rule']}"


def _strides(s: Settings) -> str:
    fewest, most = s.found.get("strides", (None, None))
    if fewest is None:
        return ""
    return f" from {fewest if fewest == most else f'{fewest} to {most}'} strides a recording"


def _synergies(s: Settings) -> str:
    most = f", up to {s['max_n']}" if s["max_n"] else ""
    return (
        f"Muscle synergies were extracted{_strides(s)} by non-negative matrix "
        "factorisation (Lee and Seung 1999), using "
        f"{_HALS} and the best of {s['restarts']} random starts{apart(s)}{masked(s)}; "
        f"their number was {_rule(s['n'])}{most}"
    )


def _condition(text: str) -> str:
    """Write "group is control and age > 60". A condition with alternatives or functions stays as it was written."""
    parts = [re.fullmatch(r"\(?([^()|&]+)\)?", part) for part in text.split(" & ")]
    if None in parts:
        return text
    return joined([re.sub(r' == "(.*)"', r" is \1", part[1]) for part in parts if part])


def _dmc(s: Settings) -> str:
    source = {"a frame": "a separate reference group", "saved norms": "saved norms", "true": "the whole sample"}
    reference = source.get(s["reference"], f"the reference group ({_condition(s['reference'])})")
    source_of_vaf = f"VAF₁ was computed{_strides(s)}{masked(s)}; " if _strides(s) or masked(s) else ""
    return (
        "The dynamic motor control index (DMC; Steele et al. 2015) put the variance that one synergy accounts for "
        f"(VAF₁) on the scale of {reference}, with a mean of 100 and an SD of 10{apart(s)}; {source_of_vaf}"
        f"scores below {s['threshold']} counted as impaired"
    )


def _coherence(s: Settings) -> str:
    pairs = joined(["-".join(pair) for pair in s["pairs"]]) if s["pairs"] else "all pairs of muscles"
    given = f", allowing for {joined(s['partial'])}," if s["partial"] else ""
    shuffled = s["limit"] == "shuffled" or s.step.verb != "coherence"
    limit = f"from {s['draws']} shuffles of the strides" if shuffled else "for independent segments"
    return (
        f"Coherence of {pairs}{given} was estimated from one segment a stride with a {s['taper'].capitalize()} taper "
        f"(Halliday et al. 1995), with a limit at α = {s['alpha']} {limit}"
    )


def _design(formula: str) -> str:
    """Write "DMC by group" for "dmc ~ group"."""
    left, _, right = formula.partition("~")
    outcomes = joined([_lowered(in_words(name.strip(" `"))) for name in left.split("+")])
    right = right.strip().replace("*", "×").replace("`", "")
    return outcomes if right in ("", "1") else f"{outcomes} by {right}"


def _lowered(words: str) -> str:
    return words[0].lower() + words[1:] if re.match(r"[A-Z][a-z]", words) else words


def _adjustment(method: str) -> str:
    return f"the method of {_ADJUSTMENTS.get(method, method.capitalize())}"


def _fitted(s: Settings) -> str:
    """The model that a verb was given, since a record may hold several."""
    return f"the model {joined(s.found.get('models', []))}".strip()


def _test(s: Settings) -> str:
    """Any test. Its result names the method, and with it the sidedness and a level other than 95%."""
    methods = [re.sub(r", [\d.]+% interval", "", method) for method in s.found.get("method", [s.step.verb])]
    methods = [re.sub(r" \((.*?)\)", r", \1", method) for method in methods]  # they will stand in brackets
    if "models" in s.found:
        what = f"{'contrasts' if s.step.verb == 'contrast_test' else 'the terms'} of {_fitted(s)}"
        what += f", comparing levels of {joined(s['formula'])}" if s["formula"] else ""  # given by its place
    else:
        what = _design(s["formula"]) if s["formula"] else "the model's terms"
    what += f", comparing levels of {joined(s['compare'])}" if isinstance(s["compare"], str | list) else ""
    what += f" at each {joined(s['at'])}" if s["at"] else ""
    what += f", with {joined(s['within'])} repeated within subjects" if s["within"] else ""
    s.skip("paired", "equal_var", "alternative", "effect", "method")
    text = f"We tested {what} ({joined(methods, 'or')}){apart(s)}"
    effects = [EFFECTS.get(kind, (kind, None)) for kind in s.found.get("effect_type", [])]
    if names := [meaning if meaning and not meaning.startswith("the ") else symbol for symbol, meaning in effects]:
        text += f", with {joined(names)} as the effect size"
    if s.found.get("intervals") and s["conf_level"] is not None:
        text += f"{' and' if names else ', with'} {percent(s['conf_level'])} confidence intervals"
    if s.found.get("adjusted") and s["adjust"]:
        text += f"; p-values were adjusted by {_adjustment(s['adjust'])}"
    elif "adjust" in s.step.changed:
        text += f"; no p-value was changed by adjust = {s['adjust']}"
    return text


def _spm(s: Settings) -> str:
    methods = joined(s.found.get("method", []), "or")
    return (
        f"Whole cycles were compared by statistical parametric mapping (Pataky 2010) of {_design(s['formula'])} "
        f"({methods}) at α = {s['alpha']}{apart(s)}"
    )


def _model(s: Settings) -> str:
    methods, cited = joined(s.found.get("method", []), "or"), "; Bates et al. 2015" if "|" in s["formula"] else ""
    s.skip("reml", "family", "link", "firth")
    return f"We fitted the model {s['formula']} ({methods}{cited}){apart(s)}"


_TESTS = "t_test t_test_summary wilcox_test anova_test contrast_test kruskal_test dunn_test friedman_test shapiro_test "
_TESTS += "levene_test chisq_test fisher_test cor_test icc bland_altman roc_auc equivalence_test bayes_factor lr_test "
_TESTS += "compare_models"
PHRASES: dict[str, Phrase] = {
    "fit_synergies": _synergies,
    "vaf1": lambda s: (
        f"The variance that one synergy accounts for (VAF₁) was computed exactly{_strides(s)}{apart(s)}{masked(s)}"
    ),
    "dmc": _dmc,
    "dmc_interval": lambda s: (
        f"{_dmc(s)}. Its {percent(s['conf_level'])} interval came from {s['draws']} resamples of the strides and the "
        "sampling error of the reference"
    ),
    "synergy_interval": lambda s: (
        f"The weights of {s['n']} synergies got {percent(s['conf_level'])} intervals from "
        f"{s['draws']} resamples of the strides"
    ),
    "synergy_counts": lambda s: (
        f"In each of {s['draws']} resamples of the strides, the number of synergies was {_rule(s['rule'])}"
    ),
    "fit_temporal": lambda s: (
        f"{s['n']} temporal synergies were extracted by non-negative matrix factorisation (Lee and Seung 1999), using "
        f"{_HALS} and the best of {s['restarts']} random starts{apart(s)}{masked(s)}"
    ),
    "fit_space_by_time": lambda s: (
        f"Strides were decomposed into {s['n_spatial']} spatial and {s['n_temporal']} "
        "temporal modules (Delis et al. 2014) "
        f"by alternating non-negative least squares{apart(s)}{masked(s)}"
    ),
    "fit_activations": lambda s: f"Activations of fixed synergies were fitted by non-negative least squares{apart(s)}",
    "cluster_synergies": lambda s: (
        f"Synergies were clustered by k-means from {s['restarts']} starts, into "
        + (
            f"{s['n']} clusters"
            if s["n"]
            else f"the number of clusters, up to {s['max_n']}, at the first peak of the silhouette"
        )
        + apart(s)
    ),
    "similarity_test": lambda s: (
        f"Similarity within and between levels of {s['group']} was compared by {s['draws']} permutations"
    ),
    "weights_test": lambda s: f"Each muscle's weight was compared between levels of {s['group']} by ANOVA",
    **dict.fromkeys(("coherence", "shuffled_coherence"), _coherence),
    "coherence_map": lambda s: (
        f"{_coherence(s)} that held over the whole map, in windows of {s['width']} s every {s['step']} s"
    ),
    "coherence_test": lambda s: (
        f"Coherence was compared between levels of {s['condition']} after Fisher's transform, "
        f"adjusting by {_adjustment(s['adjust'])}"
    ),
    "pool_coherence": lambda s: f"Coherence was pooled over subjects ({s['method']}; Amjad et al. 1997){apart(s)}",
    "band_area": lambda s: f"The area under the coherence from {s['low']} to {s['high']} Hz was taken",
    **dict.fromkeys(_TESTS.split(), _test),
    "spm_test": _spm,
    **dict.fromkeys(("fit_linear", "fit_mixed", "fit_logistic", "fit_multinomial", "fit_ordinal", "fit_glm"), _model),
    "marginal_means": lambda s: (
        f"Marginal means of {joined(s['factors'] or 'everyone')} were estimated from {_fitted(s)}"
    ),
    "adjust_p": lambda s: f"P-values were adjusted by {_adjustment(s['method'])}{apart(s)}",
}
