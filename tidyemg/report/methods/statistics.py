"""Phrases for tests and models."""

import re

from ...frames.checks import as_names
from ...messages.errors import TidyEMGError
from ...stats.formulas.formula import Formula, Terms, parse
from ...stats.inference.adjust import ADJUSTED, ADJUSTMENTS
from ..notation.symbols import EFFECTS
from .phrases import Phrase, Settings, apart, gap, joined, lowered, percent, span, variable

#: How each test's sentence opens, and the word between its outcomes and its factors.
_OPENINGS = {
    **dict.fromkeys(("chisq_test", "fisher_test", "cor_test"), ("We tested the association of", "with")),
    "shapiro_test": ("We checked the normality of", "by"),
    "levene_test": ("We compared the variance of", "by"),
    "icc": ("We estimated the reliability of", "over"),
    "bland_altman": ("We estimated the agreement of", "over"),
    "roc_auc": ("We tested the prediction of", "by"),
    "equivalence_test": ("We tested the equivalence of", "over"),
    "bayes_factor": ("We weighed the evidence on", "by"),
}
_COMMON_WORDS = ("Paired", "One-sample", "Likelihood", "Contrast", "Permutation", "Equivalence", "Repeated")
_COMPARISONS = "t_test t_test_summary wilcox_test anova_test contrast_test kruskal_test dunn_test friedman_test lr_test"


def _parsed(formula: str) -> Formula | None:
    try:
        return parse(formula, offsets=True)
    except TidyEMGError:
        return None


def _terms(terms: Terms) -> list[str]:
    return [" × ".join(map(variable, term)) for term in terms.terms]


def _design(formula: str, word: str = "by", counts: bool = False) -> str:
    """Write "DMC by group" for "dmc ~ group"."""
    if (parsed := _parsed(formula)) is None:
        return formula
    outcomes, terms = joined(list(dict.fromkeys(map(variable, parsed.outcomes)))), _terms(parsed.fixed)
    if counts and parsed.bound and len(parsed.outcomes) == 2:
        outcomes = "the counts of {} against {}".format(*map(variable, parsed.outcomes))
    return f"{outcomes} {word} {joined(terms)}" if terms else outcomes


def _random_effects(formula: str, dropped: list[str]) -> str:
    """``dropped`` are the groupings whose random terms repeat fixed ones, and so were not fitted."""
    parsed, parts = _parsed(formula), []
    for varying, group in parsed.random if parsed else []:
        own = ["intercept"] * varying.intercept + [f"slope of {term}" for term in _terms(varying)]
        each = " × ".join(map(variable, group))
        if parsed and parsed.unstructured:
            parts.append(f"an unstructured covariance over {_terms(varying)[0]} within each {each}")
        elif ":".join(group) not in dropped:
            parts.append(f"a random {joined(own)} for each {each}")
    if parsed and parsed.offsets:
        parts.append(f"the offset {joined(list(parsed.offsets))}")
    if parsed and not parsed.fixed.intercept:
        parts.append("no intercept")
    return f", with {joined(parts)}" if parts else ""


def _fitted(s: Settings) -> str:
    """The model that a verb was given, since a record may hold several."""
    designs = list(dict.fromkeys(_design(formula, "on", counts=True) for formula in s.found.get("models", [])))
    return f"the model{'s' * (len(designs) > 1)} of {'; and of '.join(designs)}" if designs else "the model"


def _size(s: Settings) -> list[str]:
    n, people = s.found.get("n"), s.found.get("n_people")
    if n and people and people != n:
        return [f"{span(n)} observations of {span(people)} people"]
    return [f"n = {span(n)}"] if n else []


def _methods(s: Settings) -> str:
    """The methods that the result names. Its intervals' level and its adjustment of p are told in words."""
    methods = [
        re.sub(rf", [\d.]+% interval|, robust \w+|{ADJUSTED}", "", method) for method in s.found.get("method", [])
    ]
    methods = [lowered(method) if method.startswith(_COMMON_WORDS) else method for method in methods]
    return joined(list(dict.fromkeys(re.sub(r" \((.*?)\)", r", \1", method) for method in methods)), "or")


def adjustment(method: str) -> str:
    return f"the {ADJUSTMENTS[method]} method" if method in ADJUSTMENTS else "no method"


def _factors(given: str | list[str]) -> str:
    """Write "visit at each group" for "visit | group"."""
    if not isinstance(given, str):
        return joined(given)
    return " at each ".join(variable(part.strip()) for part in given.rpartition("~")[2].split("|")).replace("*", "×")


def _robust_errors(s: Settings) -> str:
    """The kind follows the model: a mixed one has a random term, or us(), in its formula."""
    mixed = {bool((parsed := _parsed(formula)) and parsed.random) for formula in s.found.get("models", [])}
    cluster = variable(s.found.get("clusters", "person"))
    kinds = {True: f"clustered by {cluster} (CR2; Pustejovsky and Tipton 2018)", False: "(HC3)"}
    return f"robust standard errors {joined([kinds[kind] for kind in sorted(mixed or {False})], 'or')}"


def _means(s: Settings) -> str:
    factors = _factors(s["factors"] or "everyone")
    what = f"Slopes of {variable(s['slope'])} by {factors}" if s["slope"] else f"Marginal means of {factors}"
    return f"{what} were estimated from {_fitted(s)}" + (f", with {_robust_errors(s)}" if s["robust"] else "")


def _tested(s: Settings) -> str:
    if "models" in s.found:
        if s.step.verb == "compare_models":
            s.skip("larger")
            added = joined([" × ".join(map(variable, term.split(":"))) for term in s.found.get("added", [])])
            return f"We tested the addition of {added or gap('say which terms')} to {_fitted(s)}"
        factors = s["formula"] or s["compare"]  # with a model, the factors take the formula's place
        if not factors:
            return f"We tested the terms of {_fitted(s)}"
        slopes = f"the slope of {variable(s['slope'])} between " if s["slope"] else ""
        return f"We compared {slopes}the levels of {_factors(factors)} in {_fitted(s)}"
    opening, word = _OPENINGS.get(s.step.verb, ("We compared", "by"))
    design = _design(s["formula"], word) if s["formula"] else "the model's terms"
    if opening == "We compared" and f" {word} " not in design:
        return f"We tested {design} against {s['mu'] or 0}"
    compared = s["compare"]
    return f"{opening} {design}" + (
        f", contrasting the levels of {_factors(compared)}" if isinstance(compared, str) else ""
    )


def _test(s: Settings) -> str:
    """Any test. Its result names the method, and with it the sidedness and the null value."""
    text = _tested(s)
    text += f" at each {joined(s['at'])}" if s["at"] else ""
    text += f", with {joined(s['within'])} repeated within people" if s["within"] else ""
    text += f", using {_robust_errors(s)}" if s["robust"] else ""
    s.skip("paired", "equal_var", "alternative", "effect", "method", "mu", "correct", "exact", "counts", "complete")
    text += f" ({'; '.join(filter(None, [_methods(s), *_size(s)]))}){apart(s)}"
    effects = [EFFECTS.get(kind, (variable(kind), None)) for kind in s.found.get("effect_type", [])]
    if names := [meaning if meaning and not meaning.startswith("the ") else symbol for symbol, meaning in effects]:
        text += f", with {joined(names)} as the effect size"
    if s.found.get("intervals") and s["conf_level"] is not None:
        text += f"{' and' if names else ', with'} {percent(s['conf_level'])} confidence intervals"
    if s["adjust"] and s.found.get("adjusted"):
        text += f"; p-values were adjusted by {adjustment(s['adjust'])}"
    elif s["adjust"] == "none":
        text += "; p-values were not adjusted"
    return text


def _spm(s: Settings) -> str:
    s.skip("paired", "equal_var", "method")
    design = _design(s["formula"]) + _random_effects(s["formula"], [])
    text = (
        f"We compared whole cycles by statistical parametric mapping (Pataky 2010) of {design} "
        f"({'; '.join([_methods(s), *_size(s)])}) at α = {s['alpha']}{apart(s)}"
    )
    if s["compare"]:
        s.skip("adjust")
        text += f", for each pair of levels of {variable(s['compare'])}"
        text += f" at each {joined([variable(name) for name in as_names(s['at'])])}" if s["at"] else ""
    text += f", with {s['draws']} draws" if "draws" in s.step.changed else ""
    if (parsed := _parsed(s["formula"])) and parsed.random:
        cluster = variable(s.found.get("clusters", "person"))
        text += f". Standard errors were clustered by {cluster} (CR2; Pustejovsky and Tipton 2018)"
    return text


def _components(s: Settings) -> str:
    whose = f"all {variable(s['across'])}s together" if s["across"] else f"each {s.step.applied_to or 'muscle'}"
    return (
        f"The first {s['n']} principal components of the mean curves were found for {whose}, without scaling "
        f"(Deluzio et al. 1997{''.join(f'; {size} curves' for size in _size(s))}){apart(s)}"
    )


def _model(s: Settings) -> str:
    s.skip("reml", "family", "link", "firth", "event", "reference", "weights")
    kind, _, detail = (s.found.get("method") or ["regression"])[0].partition(", ")
    source = "Mallinckrodt et al. 2008" if "unstructured" in detail else "Bates et al. 2015" if "mixed" in kind else ""
    details = [detail.removesuffix(", unstructured covariance"), source, *_size(s)]
    if events := s.found.get("event"):
        details += [] if events == ["TRUE"] else [f"the event was {joined(events, 'or')}"]
    elif references := s.found.get("reference"):
        details.append(f"the reference was {joined(references, 'or')}")
    design = _design(s["formula"], "on", counts="logistic" in kind)
    design += _random_effects(s["formula"], s.found.get("dropped_groups", []))
    article = "an" if kind[0] in "aeiou" else "a"
    return f"We fitted {article} {kind} model of {design} ({'; '.join(filter(None, details))}){apart(s)}"


def _coefficients(s: Settings) -> str:
    s.skip("effects", "exponentiate", "conf_level")
    return f"The coefficients of {_fitted(s)} got {_robust_errors(s)}" if s["robust"] else ""


def _adjusting(s: Settings) -> str:
    outcomes, methods = list(map(variable, s.found.get("outcomes", []))), _methods(s)
    which = f"the tests of {joined(outcomes)}" if outcomes else gap("say which tests")
    which += f" ({methods})" if methods else ""
    return f"The p-values of {which} were adjusted by {adjustment(s['method'])}{apart(s)}"


def _first_table(s: Settings) -> str:
    s.skip("formula", "summary", "digits", "overall", "tests")
    methods = [method.partition(", of ")[0] for method in s.found.get("method", [])]
    return (
        f"The people's characteristics were compared ({joined(list(dict.fromkeys(methods)), 'or')})" if methods else ""
    )


PHRASES: dict[str, Phrase] = {
    **dict.fromkeys((*_COMPARISONS.split(), *_OPENINGS, "compare_models"), _test),
    "spm_test": _spm,
    "effect_curves": lambda s: (
        "Differences and slopes along the cycle got simultaneous bands from that test's threshold"
    ),
    "fit_pca": _components,
    "pca_scores": lambda s: "Each curve was scored on the principal components",
    **dict.fromkeys(("fit_linear", "fit_mixed", "fit_logistic", "fit_multinomial", "fit_ordinal", "fit_glm"), _model),
    "marginal_means": _means,
    "prediction_interval": lambda s: (
        f"The predictions of {_fitted(s)} got {percent(s['conf_level'])} {s['kind']} intervals"
    ),
    "adjust_p": _adjusting,
    "tidy": _coefficients,
    "table_one": _first_table,
}
