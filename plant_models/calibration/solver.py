"""Robust least squares with a Gaussian prior, which settles whatever the data leave open and shows what that is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from plant_models.arrays import Floats

OUTLIER_SPREADS = 3.0
MAD_TO_SPREAD = 1.4826

# The errors, in units of the error expected of a good model, and their derivatives by each parameter.
Errors = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Prior:
    """A bounded Gaussian belief about the parameters. One with no variance is held at its mean."""

    mean: Floats
    covariance: Floats
    lowest: Floats
    highest: Floats


@dataclass(frozen=True)
class Solution:
    """The most probable parameters, and how well they fit."""

    values: Floats
    doubt: Floats  # each parameter's spread after the fit over its spread before: near 1 if the data said nothing
    misfit: float  # the weighted mean size of the errors
    cost: float  # the negative log of the posterior, up to a constant


def solve(errors: Errors, weights: Floats, prior: Prior) -> Solution:
    """The most probable parameters. `weights` say how many independent samples each error is worth."""
    free = np.diag(prior.covariance) > 0

    def with_held(values: Floats, held: Floats) -> Floats:
        whole = held.copy()
        whole[free] = values
        return whole

    def free_errors(values: Floats) -> tuple[Floats, Floats]:
        found, slopes = errors(with_held(values, prior.mean))
        return found, slopes[:, free]

    covariance = prior.covariance[np.ix_(free, free)]
    found = _solve(free_errors, weights, Prior(prior.mean[free], covariance, prior.lowest[free], prior.highest[free]))
    return Solution(
        with_held(found.values, prior.mean), with_held(found.doubt, np.ones(len(free))), found.misfit, found.cost
    )


def _solve(errors: Errors, weights: Floats, prior: Prior) -> Solution:
    """A first pass, close to least absolute error, finds the bulk of the data.

    A second, with Cauchy's loss at the spread found, all but ignores what lies far from it.
    """
    whitening = np.linalg.inv(np.linalg.cholesky(prior.covariance))
    latest: dict[bytes, tuple[Floats, Floats]] = {}

    def stacked(values: Floats) -> tuple[Floats, Floats]:
        if (key := values.tobytes()) not in latest:
            latest.clear()
            found, slopes = errors(values)
            latest[key] = np.concatenate([found, whitening @ (values - prior.mean)]), np.vstack([slopes, whitening])
        return latest[key]

    values, scale = np.clip(prior.mean, prior.lowest, prior.highest), OUTLIER_SPREADS
    for shape in (_soft_absolute, _cauchy):
        result = least_squares(
            lambda x: stacked(x)[0].copy(),  # older SciPy scales what it is given in place
            values,
            jac=lambda x: stacked(x)[1].copy(),
            bounds=(prior.lowest, prior.highest),
            loss=_loss(shape, weights, scale),
            x_scale=np.sqrt(np.diag(prior.covariance)),
            ftol=1e-5,
            max_nfev=60,
        )
        values, sizes = result.x, np.abs(result.fun[: len(weights)])
        scale = OUTLIER_SPREADS * max(MAD_TO_SPREAD * float(np.median(sizes[weights > 0])), 1.0)
    variance = np.diag(np.linalg.inv(result.jac.T @ result.jac))
    misfit = np.average(np.minimum(sizes, 3 * scale), weights=weights)
    return Solution(values, np.sqrt(variance / np.diag(prior.covariance)), float(misfit), float(result.cost))


def _soft_absolute(z: Floats) -> Floats:
    root = np.sqrt(1 + z)
    return np.array([2 * (root - 1), 1 / root])


def _cauchy(z: Floats) -> Floats:
    return np.array([np.log1p(z), 1 / (1 + z)])


def _loss(shape: Callable[[Floats], Floats], weights: Floats, scale: float) -> Callable[[Floats], Floats]:
    """A loss in SciPy's form that leaves the prior's rows quadratic. Zero curvature makes each step a reweighting."""
    count = len(weights)

    def loss(squares: Floats) -> Floats:
        rho = np.array([squares, np.ones_like(squares), np.zeros_like(squares)])
        value, slope = shape(squares[:count] / scale**2)
        rho[0, :count], rho[1, :count] = weights * scale**2 * value, np.maximum(weights * slope, 1e-12)
        return rho

    return loss
