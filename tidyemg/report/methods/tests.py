"""Sentences for the tests that are given data, and the words for a test's method and effect size."""

from dataclasses import replace

from ...frames.checks import as_names
from ...meaning.catalogue import ADJUSTMENTS
from ...meaning.method import Method, read_method
from ...messages.words import lowered
from ...stats.formulas.formula import Terms
from ..notation.symbols import EFFECTS, effect_sd
from .formulas import design, factors, further_terms, outcome_in_words, parsed
from .phrases import Phrase, Settings, apart, gap, joined, level, percent, span, variable, variables

#: How each test's sentence opens, and the word between its outcomes and its factors.
_OPENINGS = {
    **dict.fromkeys(("t_test", "t_test_summary", "wilcox_test", "anova_test"), ("We compared", "by")),
    **dict.fromkeys(("contrast_test", "kruskal_test", "dunn_test", "friedman_test"), ("We compared", "by")),
    **dict.fromkeys(("chisq_test", "fisher_test", "cor_test"), ("We tested the association of", "with")),
    "shapiro_test": ("We checked the normality of", "by"),
    "levene_test": ("We compared the variance of", "by"),
    "icc": ("We estimated the reliability of", "over"),
    "bland_altman": ("We estimated the agreement of", "over"),
    "roc_auc": ("We tested the prediction of", "by"),
    "equivalence_test": ("We tested the equivalence of", "over"),
    "bayes_factor": ("We weighed the evidence on", "by"),
}
#: Settings that the result's method tells, or that only say how the data were laid out.
_IN_THE_METHOD = (
    *("paired", "equal_var", "alternative", "effect", "method", "mu", "correct", "exact", "complete", "center"),
    *("kind", "average", "repeated", "bound", "alpha", "prior", "coverage", "error", "adjust_intervals"),
    *("counts", "match", "sd", "se", "n"),
)
_COMMON_WORDS = ("Paired", "One-sample", "Likelihood", "Penalised", "Contrast", "Permutation", "Repeated")
_DETAILS = {
    "Satterthwaite": "Satterthwaite's degrees of freedom",
    "Yates": "Yates's correction",
    "corrected": "continuity correction",
    "DeLong": "DeLong's interval",
    "Welch": "with each group's own variance",
    "mean": "about the mean",
    "median": "about the median",
    "rft": "threshold from random field theory",
    "bootstrap": "threshold from a bootstrap",
    "wild bootstrap": "threshold from a wild bootstrap",
    "permutation": "threshold from permutations",
}
_FAMILIES = {
    "pairs": "each pair of levels of {}",
    "control": "each level of {} with the first",
    "consecutive": "each level of {} with the one before",
    "trend": "the levels of {} for polynomial trends",
}


def _method_in_words(method: Method) -> str:
    name = method.name.removeprefix("SPM ")
    name = lowered(name) if name.startswith(_COMMON_WORDS) else name
    parts = [f"type III {name}" if "type III" in method.details else name]
    # That a contrast's model is mixed is told where the model is.
    untold = [own for own in method.details if own not in ("z test", "type III")]
    parts += [_DETAILS.get(own, own) for own in untold if (method.name, own) != ("Contrast", "mixed model")]
    if method.bounds is not None:
        parts.append(f"two one-sided tests of the bounds {method.bounds[0]:g} and {method.bounds[1]:g}")
    if method.prior is not None:
        parts.append(f"prior scale {method.prior:g}")
    if method.coverage is not None:
        parts.append(f"{percent(method.coverage)} limits")
    if method.null_value:
        parts.append(f"null value {method.null_value:.10g}")
    if method.side is not None:
        parts.append(f"one-sided, for a {'lower' if method.side == 'less' else 'higher'} value")
    if method.n_pairs is not None:
        parts.append(f"Bonferroni-adjusted for {method.n_pairs} pairs")
    return ", ".join(parts)


def methods_of(s: Settings) -> list[Method]:
    return [read_method(text) for text in s.found.get("method", [])]


def named_methods(s: Settings) -> str:
    """The methods that a step's result names, without the level of its intervals or its adjustment of p."""
    return joined(list(dict.fromkeys(map(_method_in_words, methods_of(s)))), "or")


def size(s: Settings) -> list[str]:
    n, people = s.found.get("n"), s.found.get("n_people")
    if n and people and people != n:
        return [f"{span(n)} observations of {span(people)} people"]
    each = " per comparison" if s.found.get("is_pairwise") else ""
    return [f"n = {span(n)}{each}"] if n else []


def adjustment(method: str) -> str:
    return f"the {ADJUSTMENTS[method]} method" if method in ADJUSTMENTS else "no method"


def effect_sizes(s: Settings) -> str:
    """Such as "Cohen's d on the pooled SD". An effect size that is the estimate itself needs no words."""
    names = []
    for method in methods_of(s):
        for kind in [] if method.kind.is_own_effect else s.found.get("effect_type", []):
            symbol, meaning = EFFECTS.get(kind, (f"the {variable(kind)}", None))
            if sd := effect_sd(kind, method):
                is_usual = kind in ("cohens_d", "hedges_g") and method.name != "Contrast"
                names.append(f"{meaning if is_usual else symbol} on the {sd}")
            else:
                names.append(meaning or symbol)
    return joined(list(dict.fromkeys(names)))


def adjustments(s: Settings) -> str:
    """What was adjusted for a family of tests, as the result tells it. It is empty if there was no family."""
    methods = methods_of(s)
    of_p = list(dict.fromkeys(method.adjustment for method in methods if method.adjustment))
    of_intervals = list(dict.fromkeys(method.joint for method in methods if method.joint))
    if s["adjust"] == "none" and "adjust" in s.step.changed:
        return "p-values not adjusted"
    if of_p and of_p == of_intervals:
        return f"p-values and intervals adjusted by the {joined(of_p, 'or')} method"
    parts = [f"p-values adjusted by the {joined(of_p, 'or')} method"] if of_p else []
    parts += [f"intervals by the {joined(of_intervals, 'or')} method"] if of_intervals else []
    return " and ".join(parts)


def compared_levels(s: Settings, compared: str | list[str]) -> str:
    """Which levels a family of contrasts compares, such as "each pair of levels of visit at each group"."""
    planned = s["contrasts"]
    factor, at, others = factors(compared).partition(" at each ")
    if isinstance(planned, dict):
        text = f"the levels of {factor} by planned contrasts ({joined(list(planned))})"
    else:
        text = _FAMILIES[planned or "pairs"].format(factor)
    return text + (f" at each {variables(s['at'])}" if s["at"] else at + others)


def _question(s: Settings) -> str:
    opening, word = _OPENINGS[s.step.verb]
    formula = parsed(s["formula"])
    if formula is None:
        return f"{opening} {gap('say what')}"
    if opening == "We compared" and not formula.fixed.terms:
        return f"We tested {design(formula)} against {s['mu'] or 0}"
    if s.step.verb == "cor_test" and not formula.fixed.terms:
        return f"We tested the association of each pair among {design(formula)}"
    factorial = tuple(term for term in formula.fixed.terms if not set(term) <= set(as_names(s["covariates"])))
    text = f"{opening} {design(replace(formula, fixed=Terms(factorial, True)), word)}"
    if s.step.verb == "contrast_test":
        text += f", contrasting {compared_levels(s, s['compare'])}"
    if s.step.verb == "roc_auc":
        text += f", taking {s['direction']} values as positive"
        text += "" if s["event"] is None else f" for {level(s['event'])}"
        text += ", and compared the areas" if s["compare"] else ""
    if s["within"]:
        text += f", with {variables(s['within'])} repeated within people"
    if s["covariates"] or s["partial"]:
        text += f", adjusting for {variables(s['covariates'] or s['partial'])}"
    return text


def _test(s: Settings) -> str:
    """Any test. Its result names the method, and with it the sidedness and the null value."""
    s.skip(*_IN_THE_METHOD)
    text = f"{_question(s)} ({'; '.join(filter(None, [named_methods(s), *size(s)]))}){apart(s)}"
    additions = [f"{effect_sizes(s)} as the effect size" if effect_sizes(s) else "", adjustments(s)]
    if any(additions):
        text += f", with {', and '.join(filter(None, additions))}"
    return text


def robust_errors(s: Settings, is_mixed: bool) -> str:
    if not is_mixed:
        return "robust standard errors (HC3)"
    cluster = variable(s.found.get("clusters", "person"))
    return f"robust standard errors clustered by {cluster} (CR2; Pustejovsky and Tipton 2018)"


def _spm(s: Settings) -> str:
    s.skip("paired", "equal_var", "method", "covariates")
    formula = parsed(s["formula"])
    assert formula is not None  # spm_test() has read it
    text = f"We compared whole cycles by statistical parametric mapping (Pataky 2010) of {design(formula)}"
    text += further_terms(formula, [])
    text += f", with {variables(s['within'])} repeated within people" if s["within"] else ""
    text += f", for all {variable(s['across'])}s together" if s["across"] else ""
    text += f" ({'; '.join([named_methods(s), *size(s)])}) at α = {s['alpha']}{apart(s)}"
    if s["compare"]:
        s.skip("adjust")
        text += f", for each pair of levels of {variable(s['compare'])}"
        text += f" at each {variables(as_names(s['at']))}" if s["at"] else ""
    text += ", with the end of the cycle joined to its start" if s["circular"] else ""
    text += f", with {s['draws']} draws" if "draws" in s.step.changed else ""
    return text + (f", using {robust_errors(s, is_mixed=True)}" if formula.random else "")


def _components(s: Settings) -> str:
    whose = f"all {variable(s['across'])}s together" if s["across"] else f"each {s.step.applied_to or 'muscle'}"
    return (
        f"The first {s['n']} principal components of the mean curves were found for {whose}, without scaling "
        f"(Deluzio et al. 1997{''.join(f'; {own} curves' for own in size(s))}){apart(s)}"
    )


def _scoring(s: Settings) -> str:
    s.skip("wide")
    return "Each curve was scored on the principal components"


def _adjusting(s: Settings) -> str:
    outcomes = [outcome_in_words(name) for name in s.found.get("outcomes", [])]
    which = f"the tests of {joined(outcomes)}" if outcomes else gap("say which tests")
    which += f" ({named_methods(s)})" if named_methods(s) else ""
    instead = ", in place of their own adjustment" if s.found.get("was_adjusted") else ""
    return f"The p-values of {which} were adjusted by {adjustment(s['method'])}{apart(s)}{instead}"


def _first_table(s: Settings) -> str:
    s.skip("formula", "summary", "digits", "overall", "tests")
    return f"The people's characteristics were compared ({named_methods(s)})" if named_methods(s) else ""


PHRASES: dict[str, Phrase] = {
    **dict.fromkeys(_OPENINGS, _test),
    "spm_test": _spm,
    "effect_curves": lambda s: (
        "Differences and slopes along the cycle got simultaneous bands from that test's threshold"
    ),
    "fit_pca": _components,
    "pca_scores": _scoring,
    "adjust_p": _adjusting,
    "table_one": _first_table,
}
