"""The paragraph on statistics: each question with the test or model that answered it."""

from ...provenance.steps import Step
from . import models
from .formulas import outcome_in_words, parsed
from .people import UNTESTED, People
from .phrases import Settings, gap, joined, level, percent, variable
from .variants import as_one, repeated_calls, sentence
from .verbs import STATISTICAL, is_test, phrase, uses_a_model


def _level(step: Step) -> float | None:
    """The level of a step's confidence intervals. Predictions and equivalence tests tell their own."""
    if step.verb in ("report_table", "plot_forest", "show"):  # given a fit, these work out its intervals
        return step.settings.get("conf_level") or 0.95
    if step.verb == "report_text":
        has_coefficients = set(step.changed) & {"effects", "conf_level", "exponentiate", "robust"}
        return (step.settings["conf_level"] or 0.95) if has_coefficients else None
    has_intervals = step.found.get("intervals") and step.verb != "prediction_interval"
    return step.settings.get("conf_level") if has_intervals else None


def _fitter(calls: list[Step], step: Step, fits: list[list[Step]]) -> list[Step] | None:
    """The calls that fitted the models which a step was given, if that is certain."""
    maker = None if step.after is None else calls[step.after - 1]
    candidates = []
    for own in fits:
        if any(fit is maker for fit in own):
            return own
        has_formulas = {fit.settings["formula"] for fit in own} >= set(step.found["models"])
        methods = {method for fit in own for method in fit.found.get("method", [])}
        if has_formulas and methods >= set(step.found.get("model_methods", [])):
            candidates.append(own)
    return candidates[0] if len(candidates) == 1 else None


class _Paragraph:
    def __init__(self, calls: list[Step]) -> None:
        self.calls = calls
        self.steps = [step for step in calls if step.verb in STATISTICAL and (phrase(step) or uses_a_model(step))]
        #: A test names the part of the data that it had only if the record knows of other parts.
        self.varied = {name for step in calls for name in step.found.get("varied", [])}
        self.levels = {own for step in self.steps if (own := _level(step)) is not None}

    def _where(self, step: Step, told: Step | None = None) -> list[str]:
        """The labels that all of a step's data share, beyond those that the sentence on its model has ``told``."""
        known = told.found.get("only", {}) if told else {}
        labels = [
            f"{variable(name)} was {level(value)}"
            for name, value in step.found.get("only", {}).items()
            if name in self.varied and name not in known
        ]
        return [f"where {joined(labels)}"] if labels else []

    def _words(self, step: Step) -> str:
        """A step's phrase, with the level of its intervals unless one sentence gives that for all."""
        own = _level(step)
        if own is None or len(self.levels) == 1:
            return phrase(step)
        return f"{phrase(step) or 'estimated the coefficients'}, with {percent(own)} confidence intervals"

    def _sentence(self, calls: list[Step]) -> str:
        step = as_one(calls)
        leads = self._where(step)
        if step.found["looped"]:
            leads.append(f"for each {joined(list(map(variable, step.found['looped'])))}")
        makers = [None if call.after is None else self.calls[call.after - 1] for call in calls]
        is_repeat = any(
            earlier.verb == step.verb and earlier.settings == calls[0].settings and earlier.given > step.given
            for earlier in self.steps
        )
        if is_repeat and makers[0] is not None and makers[0].verb == "exclude":
            leads.insert(0, f"after the exclusion ({makers[0].settings['reason']})")
        return sentence(" and ".join(leads), self._words(step))

    def _uses(self, uses: list[Step], fit: Step | None) -> str:
        """What was done with some models, to follow "we". It is empty if their coefficients were only read."""
        formula = parsed(fit.settings["formula"]) if fit else None
        texts = []
        for step in map(as_one, repeated_calls([step for step in uses if self._words(step)])):
            words = [self._words(step), *self._where(step, fit)]
            outcomes = step.found.get("outcomes", [])
            if formula is not None and 0 < len(outcomes) < len(formula.outcomes) and not formula.bound:
                words.append(f"for {joined(list(map(outcome_in_words, outcomes)))}")
            texts.append(" ".join(words))
        texts = list(dict.fromkeys(texts))
        return f"{'; '.join(texts[:-1])}; and {texts[-1]}" if len(texts) > 1 else "".join(texts)

    def _of_fit(self, calls: list[Step], uses: list[Step]) -> list[str]:
        """The sentences that follow the one on a model."""
        fit = as_one(calls)
        formula = parsed(fit.settings["formula"])
        has_outcomes = formula is not None and len(formula.outcomes) > 1 and not formula.bound
        are_several = has_outcomes or fit.settings.get("by") or fit.found["looped"]
        found = []
        if done := self._uses(uses, fit):
            found.append(f"With {'these models' if are_several else 'this model'} we {done}")
        if robust := models.robust_results(uses):
            found.append(f"{'Their' if are_several else 'Its'} {robust}")
        return found

    def _of_other_model(self, name: str, uses: list[Step]) -> list[str]:
        """The sentences on a model that was fitted outside the record, or by a step that cannot be told."""
        found = []
        if done := self._uses(uses, None):
            found.append(f"With {name}, we {done}")
        if robust := models.robust_results(uses):
            found.append(f"Its {robust}" if done else f"In {name}, the {robust}")
        return found

    def sentences(self) -> list[str]:
        """In the order of the calls, but with everything that was done with a model next to that model."""
        questions = repeated_calls([step for step in self.steps if not uses_a_model(step)], by_sample=True)
        fits = [calls for calls in questions if calls[0].verb in models.FITS]
        uses: dict[int, list[Step]] = {id(calls): [] for calls in questions}
        of_other_models: dict[str, list[Step]] = {}
        for step in filter(uses_a_model, self.steps):
            if fitter := _fitter(self.calls, step, fits):
                uses[id(fitter)].append(step)
            else:
                of_other_models.setdefault(models.models_in_words(Settings(step)), []).append(step)
        blocks = []
        for calls in questions:
            later = self._of_fit(calls, uses[id(calls)]) if uses[id(calls)] else []
            blocks.append(". ".join([self._sentence(calls), *later]))
        blocks += [". ".join(self._of_other_model(name, steps)) for name, steps in of_other_models.items()]
        if len(self.levels) == 1:
            blocks.append(f"Estimates are given with {percent(min(self.levels))} confidence intervals")
        return list(dict.fromkeys(filter(None, blocks)))


def _missing_values(calls: list[Step]) -> list[str]:
    """The rule by which tests lost people. The table of exclusions has the counts."""
    lost = [own for step in calls if is_test(step) for own in step.exclusions if own.analysis is not None]
    if not lost:
        return []
    return ["Each test and model left out the observations that were incomplete for it, and n counts the rest"]


def statistics(calls: list[Step], people: People) -> list[str]:
    found = _Paragraph(calls).sentences() + _missing_values(calls)
    if untested := people.who_left(UNTESTED):
        found.append(gap(f"no test has {len(untested)} of the people who were analysed; say why"))
    return found
