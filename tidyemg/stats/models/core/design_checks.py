"""Warnings for formulas that can be fitted, but that seldom test what their writer means."""

from ...formulas.expressions import written
from ...formulas.formula import Term
from ...running.cases import lies_within
from .model import Model

_REPLICATED = 1.2  # rows for each person and condition, from which they warn
_FIXED_SUBJECT = (
    "In {n} models `NAME` is a fixed term, and each of its levels has several rows in one condition. If `NAME` "
    "identifies people, their strides count as different people and p is too small. Average to one row per person and "
    "condition, or fit a mixed model in which this random term replaces `NAME`: {where}."
)
_NUMBERED_SUBJECT = (
    "In {n} models `NAME` holds numbers, so it is fitted as a slope and the rows of one person count as different "
    "people. Write factor(NAME), or (1 | NAME) in a mixed model: {where}."
)
_NO_INTERCEPT = (
    "{n} models have no intercept, so the first factor is tested for whether all its means are zero, and not for "
    "whether they differ. Leave the 0 or -1 out of the formula to compare the levels: {where}."
)
_SHARED = (
    '{n} terms share a factor with a later term, though that factor has no term of its own, like a in "a:b + a:c". The '
    "tests of such terms depend on which level comes first. Add the lower terms, as by writing a * b for a:b: {where}."
)


def in_formula(model: Model, names: Term) -> list[str]:
    """Some variables as a formula must spell them."""
    return [written(model.case.formula.variables[name].node, quote=True) for name in names]


def check_fixed_subjects(model: Model) -> None:
    """Warn where people are a fixed term, and their rows are not the model's independent units."""
    case, people = model.case, model.case.subjects
    if not model.subject_terms or people is None or people.max() + 1 == case.n or case.subject is None:
        return
    person = written(str(case.person_column), quote=True)
    own = [n for term in model.subject_terms for n in term if case.person_column in case.formula.variables[n].columns]
    if own[0] not in model.design.levels:
        case.notes.add(_NUMBERED_SUBJECT.replace("NAME", person), case.where)
        return
    modelled = [{*sum(varying.terms, ()), *group} for varying, group in case.formula.random]
    for term in case.formula.fixed.terms:
        if set(term) & set(own) or any({*term, case.person_column} <= names for names in modelled):
            continue
        if case.n >= _REPLICATED * (case.groups_of([own[0], *term]).max() + 1):
            names = ":".join(in_formula(model, term))
            cure = f"(1 | {person}/{names})" if set(term) <= set(model.design.levels) else f"({names} | {person})"
            cure = f"(1 | {person})" if lies_within(people, case.groups_of(term)) else cure
            case.notes.add(_FIXED_SUBJECT.replace("NAME", str(case.person_column)), f"{cure} for {case.where}")
            return


def note_zero_means(model: Model) -> None:
    """Warn where a test of a factor is one of its means against zero."""
    if not model.design.terms.intercept:
        for term, contrasted in model.design.contrasted.items():
            if set(term) <= set(model.design.levels) and not contrasted:
                model.case.notes.add(_NO_INTERCEPT, f"{':'.join(term)} in {model.case.where}")
                return


def note_shared_factors(model: Model) -> None:
    """Warn of "a:b + a:c", where the first term holds the effect of a at the first level of c."""
    terms = [set(term) for term in model.design.terms.terms]
    for term, contrasted in model.design.contrasted.items():
        rests = [set(term) - {name} for name in contrasted if len(term) > 1]
        holders = [
            ":".join(t) for rest in rests if rest not in terms for t in model.design.terms.terms if rest < set(t)
        ]
        if holders:
            model.case.notes.add(_SHARED, f"{holders[0]} in {model.case.where}")
