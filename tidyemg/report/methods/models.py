"""Words for models: the question that each was fitted to answer, and what was then done with it."""

from itertools import pairwise

from ...meaning.catalogue import ODDS_RATIO, RATIO
from ...meaning.method import Method, read_method
from ...messages.words import truth_in_words
from ...provenance.steps import Step
from ...stats.formulas.formula import Formula
from .formulas import design, factors, further_terms, outcomes_of, parsed, terms_of
from .phrases import Phrase, Settings, apart, gap, joined, level, percent, variable, written
from .tests import adjustments, compared_levels, effect_sizes, methods_of, named_methods, robust_errors, size

_MODEL_NAMES = {"multinomial": "multinomial logistic", "ordinal": "proportional-odds"}
_MODEL_NAMES |= {"ordinal mixed": "proportional-odds mixed"}
_RESULTS = {"anova_test": "tests of terms", "contrast_test": "contrasts", "marginal_means": "marginal estimates"}
_DETAILS = {"ML": "maximum likelihood", "Laplace": "Laplace approximation", "unstructured covariance": ""}


def _a_model(method: Method) -> str:
    name = _MODEL_NAMES.get(method.name, method.name) or "regression"
    return f"{'an' if name[0] in 'aeiou' else 'a'} {name} model"


def _details(s: Settings, method: Method) -> str:
    """How a model was fitted, its source, its size, and whose odds it gives."""
    details = [_DETAILS.get(own, own) for own in method.details]
    if "unstructured covariance" in method.details:
        details.append("Mallinckrodt et al. 2008")
    elif method.is_mixed:
        details.append("Bates et al. 2015")
    if method.weights is not None:
        details.append(f"weighted by {variable(method.weights)}")
    details += size(s)
    events = [level(truth_in_words(own)) for own in s.found.get("event", [])]
    references = [level(truth_in_words(own)) for own in s.found.get("reference", [])]
    if events and events != ["yes"]:
        details.append(f"odds of {joined(events, 'or')} against {joined(references, 'or')}")
    elif references and not events:
        details.append(f"the reference was {joined(references, 'or')}")
    return "; ".join(filter(None, details))


def _fit(s: Settings) -> str:
    s.skip("reml", "family", "link", "firth", "event", "reference", "weights")
    method = (methods_of(s) or [Method()])[0]
    formula = parsed(s["formula"])
    assert formula is not None  # the fit has read it
    outcomes = outcomes_of(formula, are_counts=method.link == "logit")
    if formula.fixed.terms:
        question = f"To ask how {joined(outcomes)} depended on {joined(terms_of(formula))}"
    else:
        question = f"To describe {joined(outcomes)} with no predictor"
    model = _a_model(method) + (" of each" if len(outcomes) > 1 else "")
    model += further_terms(formula, s.found.get("dropped_groups", []))
    return f"{question}, we fitted {model} ({_details(s, method)}){apart(s)}"


def given_models(s: Settings) -> list[tuple[Formula, Method]]:
    """The models that a step was given. A record of release 0.2 has their formulas alone."""
    methods = [read_method(text) for text in s.found.get("model_methods", [])]
    method = methods[0] if len({own.name for own in methods}) == 1 else Method()
    return [(formula, method) for text in s.found["models"] if (formula := parsed(text))]


def models_in_words(s: Settings) -> str:
    """The models that a step was given, for when the record does not show which step fitted them."""
    names = [f"{_a_model(method)} of {design(formula, 'on', True)}" for formula, method in given_models(s)]
    return "; and ".join(dict.fromkeys(names)) or "a model"


def robust_results(steps: list[Step]) -> str:
    """The sentence on which results of some models had robust errors. It is empty if none had."""
    robust = [Settings(step) for step in steps if step.settings.get("robust")]
    if not robust:
        return ""
    results = dict.fromkeys(_RESULTS.get(s.step.verb, "coefficients") for s in robust)
    errors = dict.fromkeys(robust_errors(s, bool(formula.random)) for s in robust for formula, _ in given_models(s))
    return f"{joined(list(results))} had {joined(list(errors), 'or')}"


def _held(s: Settings) -> str:
    """Where the other predictors were held."""
    values = [f"{variable(name)} at {written(own)}" for name, own in (s["values"] or {}).items()]
    return f"holding {joined(values)}" if values else ""


def _with_details(text: str, *details: str) -> str:
    told = "; ".join(filter(None, details))
    return f"{text} ({told})" if told else text


def _effect_size(s: Settings) -> str:
    s.skip("effect")
    return f"{effect_sizes(s)} as the effect size" if effect_sizes(s) else ""


def _terms_tested(s: Settings) -> str:
    return _with_details("tested each term", named_methods(s), _effect_size(s))


def _addition_tested(s: Settings) -> str:
    s.skip("larger", "error")
    chain = [formula for text in s.found.get("compared", []) if (formula := parsed(text))]
    added = [variable(term) for term in s.found.get("added", [])]  # as release 0.2 kept them
    for smaller, larger in pairwise(chain):
        added += [term for term in terms_of(larger) if term not in terms_of(smaller)]
        if further_terms(larger, []) != further_terms(smaller, []):
            added.append(further_terms(larger, []).removeprefix(" with "))
    terms = joined(list(dict.fromkeys(added))) or gap("say which terms")
    return _with_details(f"tested the addition of {terms}", named_methods(s), _effect_size(s))


def _contrasts(s: Settings) -> str:
    s.skip("alternative", "adjust_intervals", "scale")
    levels = compared_levels(s, s["formula"] or s["compare"])  # with a model, the factors take the formula's place
    text = f"compared the slope of {variable(s['slope'])} between {levels}" if s["slope"] else f"compared {levels}"
    scales = {method.scale for method in methods_of(s)}
    scale = next((f"as {name}s" for name in (RATIO, ODDS_RATIO) if scales == {name}), "")
    scale = "as differences of probability" if scales == {"probability"} else scale
    kind = named_methods(s).replace("contrast", "contrasts of slopes" if s["slope"] else "contrasts of marginal means")
    return _with_details(text, f"{kind} {scale}".strip(), _held(s), _effect_size(s), adjustments(s))


def _means(s: Settings) -> str:
    what = f"the slope of {variable(s['slope'])}" if s["slope"] else "the marginal mean"
    text = f"estimated {what} for each {factors(s['factors'])}" if s["factors"] else f"estimated {what} of everyone"
    return _with_details(text, "on the scale of the response" if s["scale"] == "response" else "", _held(s))


def _predictions(s: Settings) -> str:
    whose = " for the people whom it knew" if s["random"] else ""
    return f"made predictions{whose} with {percent(s['conf_level'])} {s['kind']} intervals"


FITS: dict[str, Phrase] = dict.fromkeys(
    ("fit_linear", "fit_mixed", "fit_logistic", "fit_multinomial", "fit_ordinal", "fit_glm"), _fit
)
#: Phrases that complete "With this model we".
USES: dict[str, Phrase] = {
    "anova_test": _terms_tested,
    "lr_test": _terms_tested,
    "compare_models": _addition_tested,
    "contrast_test": _contrasts,
    "marginal_means": _means,
    "prediction_interval": _predictions,
    # Reading the coefficients is no method of its own, but it may give them robust errors.
    **dict.fromkeys(("tidy", "report_table", "report_text", "plot_forest", "show"), lambda _: ""),
}
