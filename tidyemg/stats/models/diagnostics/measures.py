"""Measures of how well a model fits, and of how far its terms overlap."""

import numpy as np
import polars as pl

from ....frames.checks import Frame
from ....interface.verbs import verb
from ..core.model import Model
from ..families.categorical import Categorical
from ..families.glm import NegativeBinomial, Reweighted
from ..families.linear import Linear
from ..families.logistic import Logistic
from ..families.multinomial import Multinomial
from ..families.restore import run_models
from ..mixed.guards import WithRandomEffects
from .influence import cooks_distances

Measure = tuple[str, str | None, float]


def _explained(model: Model) -> list[Measure]:
    if isinstance(model, WithRandomEffects):
        fixed, random = (model.on_parameters(model.x) @ model.found.coefficients).var(ddof=1), model.random_variance
        total = fixed + random + model.noise
        shares = {"r2_marginal": fixed / total, "r2_conditional": (fixed + random) / total}
        found = [(name, None, value) for name, value in (shares | {"icc": random / (random + model.noise)}).items()]
        return [*found[:1]] if model.case.formula.unstructured else [*found]
    if isinstance(model, Linear):
        r2 = model.summary()["r2"]
        adjusted = 1 - (1 - r2) * (len(model.x) - model.null.sum()) / model.df_residual
        return [("r2", None, r2), ("r2_adjusted", None, adjusted)]
    return [("r2_nagelkerke", None, model.summary()["r2_nagelkerke"])] if isinstance(model, Categorical) else []


def _inflation(model: Model) -> list[Measure]:
    """The generalised variance inflation factor of Fox and Monette (1992), from the coefficients' correlations."""
    terms = np.array(model.assign)[~model.null]
    if not len(terms):
        return []
    if isinstance(model, Multinomial):  # each level has coefficients of its own, so the design stands in for them
        x = model.x / np.linalg.norm(model.x, axis=0)
        covariance = np.linalg.inv(x.T @ x)[np.ix_(~model.null, ~model.null)]
    else:
        rows = model.on_parameters(np.eye(len(model.names))[~model.null])
        covariance = rows @ model.found.covariance @ rows.T
    errors = np.sqrt(np.diag(covariance))
    correlation = covariance / errors / errors[:, None]

    def log_det(chosen: np.ndarray) -> float:
        return np.linalg.slogdet(correlation[np.ix_(chosen, chosen)])[1]

    whole = np.linalg.slogdet(correlation)[1]
    return [("vif", str(t), np.exp(log_det(terms == t) + log_det(terms != t) - whole)) for t in dict.fromkeys(terms)]


def _measures(model: Model) -> pl.DataFrame:
    rows = _explained(model) + _inflation(model)
    if isinstance(model, Reweighted) or (isinstance(model, Logistic) and model.event is None):
        estimated = model.found.n_parameters if isinstance(model, WithRandomEffects) else len(model.names)
        rows.append(("dispersion", None, (model.pearson_residuals() ** 2).sum() / max(len(model.x) - estimated, 1)))
    if isinstance(model, NegativeBinomial):
        rows.append(("theta", None, model.fit.theta))
    rows.append(("max_cooks_distance", None, np.nanmax(cooks_distances(model))))
    schema = {"outcome": pl.String, "measure": pl.String, "term": pl.String, "value": pl.Float64}
    return pl.DataFrame([(model.case.outcome, *row) for row in rows], schema, orient="row")


@verb
def check_model(fit: Frame) -> pl.DataFrame:
    """Measures of a model's fit, as rows of ``measure``, ``term`` and ``value``. See also :func:`plot_model`.

    - ``r2`` and ``r2_adjusted`` for a linear model, and ``r2_nagelkerke`` for a logistic or ordinal one.
    - For a mixed model, the share of variance that the fixed effects explain (``r2_marginal``), that with the random
      ones (``r2_conditional``), and the random effects' share of what the fixed ones leave (``icc``). They follow
      Nakagawa et al. (2017, doi:10.1098/rsif.2017.0213), as R's ``performance::r2`` does. With us() there is
      only the first.
    - ``vif`` for each term, as ``car::vif``. It is 1 where terms do not overlap. An interaction always raises it, and
      for a factor it is the generalised one, which grows with the number of levels.
    - ``dispersion``, Pearson's χ² over its degrees of freedom. It is near 1 where counts fit their law; in a gamma
      model it is the squared coefficient of variation. A negative binomial model also has its ``theta``.
    - ``max_cooks_distance``, that of the most influential row or, in a mixed model, person. Above 1 is large.

    Args:
        fit: A model fit, as from :func:`fit_linear` or :func:`fit_mixed`.

    Returns:
        ``outcome``, ``measure``, ``term`` and ``value``. ``term`` is null for a measure of the whole model.

    See Also:
        :func:`plot_model`

    Example:
        >>> fit = te.fit_linear(te.datasets.collimore2021(), "dmc ~ age + n_synergies")
        >>> result = te.check_model(fit)
        >>> _ = te.show(result)
        outcome  measure             term         value
        dmc      r2                  -            0.246
        dmc      r2_adjusted         -            0.201
        dmc      vif                 age          1.036
        dmc      vif                 n_synergies  1.036
        dmc      max_cooks_distance  -            0.072
    """
    return run_models(fit, _measures)
