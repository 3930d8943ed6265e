"""Residuals and influence."""

import numpy as np
from scipy import special

from ..core.model import Model
from ..families.categorical import Categorical
from ..families.glm import Reweighted
from ..families.linear import Linear
from ..mixed.guards import WithRandomEffects


def root_weights(model: Model) -> np.ndarray:
    """The slope of the mean in the linear predictor, over the outcome's SD."""
    mean = model.found.fitted[:, 0]
    slopes = {"identity": np.ones_like(mean), "logit": mean * (1 - mean), "log": mean, "inverse": -(mean**2)}
    return slopes[model.link] / np.sqrt(np.maximum(model.variance(mean), 1e-300))


def chance_slopes(model: Model, x: np.ndarray, own_effects: np.ndarray | float = 0.0) -> np.ndarray:
    """Coefficients × rows × levels: how each predicted probability moves with each coefficient."""
    found, offset = model.found, np.zeros(len(x)) + own_effects
    sizes = np.abs(model.on_parameters(model.x)).max(axis=0)
    steps = np.diag(1e-5 / sizes)
    gaps = [
        model.predict(x, offset, found.coefficients + h) - model.predict(x, offset, found.coefficients - h)
        for h in steps
    ]
    return np.array(gaps) * sizes[:, None, None] / 2e-5


def _by_person(model: WithRandomEffects) -> np.ndarray:
    """One Newton step without each person (Christensen et al. 1992), with the variances held."""
    solution, roots = model.solution, root_weights(model)
    left = model.x - model.random.spread(solution.root, solution.pull)
    own = model.y[:, 0] - model.x @ solution.coefficients - model.own_effects
    residuals, weighted = (
        own if isinstance(model, Linear) else model.pearson_residuals() * roots,
        model.x * roots[:, None] ** 2,
    )
    scales = np.sqrt(np.diag(solution.covariance)) / solution.sigma
    weighted, left, scores = weighted * scales, left * scales, model.x * scales * residuals[:, None]
    whole, order = weighted.T @ left, np.argsort(model.people, kind="stable")
    distances = []
    for rows in np.split(order, np.cumsum(np.bincount(model.people))[:-1]):
        step = np.linalg.lstsq(whole - weighted[rows].T @ left[rows], scores[rows].sum(axis=0), 1e-10)[0]
        distances.append(step @ whole @ step)
    return np.array(distances) / (len(whole) * solution.sigma**2)


def cooks_distances(model: Model) -> np.ndarray:
    """Cook's (1977) distance of each of the model's ``people``: how far the coefficients move without them."""
    if model.y.shape[1] > 1:
        slopes = chance_slopes(model, model.x, model.own_effects if isinstance(model, WithRandomEffects) else 0.0)
        by_row = (slopes * model.y / np.maximum(model.found.fitted, 1e-300)).sum(axis=2)
        scores = np.array([np.bincount(model.people, row) for row in by_row])
        return (scores * (model.found.covariance @ scores)).sum(axis=0) / len(scores)
    if isinstance(model, WithRandomEffects):
        return _by_person(model)
    leverage = (np.linalg.qr(model.x * root_weights(model)[:, None])[0] ** 2).sum(axis=1)
    free = np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan)
    dispersion = 1 if model.found.sigma is None else model.found.sigma**2
    return (model.pearson_residuals() / free) ** 2 * leverage / (dispersion * len(model.names))


def normal_residuals(model: Model, seed: int) -> np.ndarray:
    """Residuals that are standard normal if the model is right: the quantile residuals of Dunn and Smyth (1996)."""
    fitted, y = model.found.fitted, model.y
    if isinstance(model, Linear):
        return model.standard_residuals()
    if isinstance(model, Categorical):
        low, high = model.chances_around()
    else:
        assert isinstance(model, Reweighted)
        law = model.law(fitted[:, 0])
        low, high = law.cdf(y[:, 0] * (1 - 1e-12) - 1e-300), law.cdf(y[:, 0])
    share = low + (high - low) * np.random.default_rng(seed).random(len(y))
    return special.ndtri(np.clip(share, 1e-15, 1 - 1e-15))
