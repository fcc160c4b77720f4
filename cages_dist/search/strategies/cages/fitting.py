"""Keeps a search's hyperparameters fitted to its window."""

import logging
import math

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.models.local_fit import Hyperparameters, Prior
from cages_dist.search.strategies.cages.region import hyperparameters
from cages_dist.search.strategies.cages.state import Fit
from cages_dist.search.strategies.cages.window import Window

logger = logging.getLogger(__name__)


def kept_fit(window: Window, last: Fit | None) -> Fit:
    """The last fit, if there is one."""
    return last or new_fit(window, None, cold=True)


def updated_fit(window: Window, last: Fit | None) -> Fit:
    """The last fit, or a new one if enough has been learnt since."""
    if last is None:
        return new_fit(window, None, cold=True)
    new, rows, crowd = window.rows >= last.fitted_at, len(window.history), window.region.crowd
    target = new[window.source == TARGET]
    overturning = target.sum() > constants.TARGET_REFIT_SHARE * len(target)
    enough = new.mean() >= constants.REFIT_SHARE or overturning
    if not enough or rows - last.fitted_at < constants.REFIT_ROUNDS * crowd:
        return last
    renewed = (window.rows >= last.cold_at).mean() > constants.COLD_SHARE
    return new_fit(
        window, last, cold=renewed and rows - last.cold_at > constants.COLD_ROUNDS * crowd
    )


def new_fit(window: Window, last: Fit | None, *, cold: bool) -> Fit:
    """The most probable hyperparameters from the `last` ones and, if `cold`, from afresh too."""
    history, rows = window.history, len(window.history)
    units = units_of(window)
    prior, spread = prior_for(window, units)
    before, starts = hyperparameters(history, last), []
    if last and last.units == units:
        starts.append((before, constants.WARM_STEPS))
    if cold := cold or not starts:
        starts += [(start, constants.COLD_STEPS) for start in _cold_starts(window, prior, before)]
    data = window.observations(units, spread, sketched=True)
    try:
        fits = [prior.most_probable(data, start, steps) for start, steps in starts]
        best = min(fits, key=lambda fit: fit[0])[1]
    except FloatingPointError as error:
        logger.warning("a model fit failed, so the prior's hyperparameters are used: %s", error)
        best = prior.centre
    return Fit(
        hyperparameters=best.vector().tolist(),
        units=units,
        spread=spread,
        fitted_at=rows,
        cold_at=last.cold_at if last and not cold else rows,
    )


def prior_for(window: Window, units: list[float]) -> tuple[Prior, float]:
    """The prior that suits the scales of a window, and the spread of its values."""
    history, radius, dimensions = window.history, window.region.radius, len(window.region.centre)
    values = window.deviation / np.take(units, window.source)[:, None]
    spread = _size(values) or float(np.abs(window.level).max()) or 1.0
    near_spread = _size(values[: len(values) // 2 + 2]) or spread
    slope = spread / (radius * max(_size(window.radii), 1 / 2))
    centre, width = (Hyperparameters.zeros(dimensions, len(units)) for _ in range(2))

    def log_normal(name: str, index: object, prior: tuple[float, float], unit: float) -> None:
        getattr(centre, name)[index] = math.log(prior[0] * unit)
        getattr(width, name)[index] = prior[1]

    cube = min(math.sqrt(history.slopes), constants.LONGEST_LENGTHSCALE * radius)
    log_normal("log_lengthscale", 0, constants.BROAD_LENGTHSCALE, cube)
    log_normal("log_lengthscale", 1, constants.FINE_LENGTHSCALE, radius)
    log_normal("log_slope", 0, constants.BROAD_SLOPE, slope)
    log_normal("log_slope", 1, constants.FINE_SLOPE, slope)
    log_normal("log_error", ..., constants.ERROR_SLOPE, slope)
    for index, rung in enumerate(history.ladder):
        if rung.is_coarse:
            position = sum(each for each in rung.positions if each < 1)
            centre.log_error[:, index] += constants.ERROR_ORDER * (
                constants.TYPICAL_POSITION - position
            )
    log_normal("log_noise", ..., constants.NOISE, near_spread)
    if window.quantity.noisy and (window.number or history.problem.target.noise is None):
        centre.log_noise[TARGET] = math.log(constants.PLAIN_NOISE * near_spread)
    # The target is the shared part itself.
    centre.log_error[:, TARGET], width.log_error[:, TARGET] = -constants.MAX_DECAY, 0
    centre.scale[:], width.scale[TARGET + 1 :] = 1, constants.SCALE_WIDTH
    width.log_stretch[:] = np.where(
        history.space.categorical, constants.LATENT_WIDTH, constants.STRETCH_WIDTH
    )
    width.shear[:] = min(1, constants.SHEAR_WIDTH * len(window) / dimensions**2)
    return Prior(centre, width), spread


def _cold_starts(window: Window, prior: Prior, before: Hyperparameters) -> list[Hyperparameters]:
    """With much noise, and again with unrelated sources, in the metric learnt so far.

    Noise and error that were once fitted away have no gradient to bring them back.
    """
    trusting = prior.centre._replace(
        log_noise=prior.centre.log_noise + math.log(constants.PLAIN_NOISE / constants.NOISE[0]),
        log_stretch=before.log_stretch,
        shear=before.shear,
    )
    doubting = trusting._replace(
        scale=trusting.scale / 2, log_error=trusting.log_error - math.log(constants.ERROR_SLOPE[0])
    )
    comparable = 1 < (window.source == TARGET).sum() < len(window)
    return [trusting, doubting] if comparable else [trusting]


def _size(values: Array) -> float:
    return math.sqrt(np.vdot(values, values) / values.size)


def units_of(window: Window) -> list[float]:
    return [_unit(window, source) for source in window.history.sources]


def _unit(window: Window, source: int) -> float:
    """How much `source` changes per unit of the target, at the first points that they share.

    This only takes up a reversed sign or a grossly different scale; the kernel learns the rest.
    """
    if source == TARGET:
        return 1.0
    history, quantity = window.history, window.quantity
    rows = history.pairs(source, np.flatnonzero(np.abs(quantity.badness) < constants.HUGE))
    rows = rows[:, : 2 * constants.PAIRS]
    distance = np.linalg.norm(np.diff(history.x[rows[0]], axis=0), axis=1)
    # Slopes rather than differences, or the one longest move would decide.
    ours, theirs = (
        np.diff(quantity.values[rows], axis=1)[:, distance > 0] / distance[distance > 0, None]
    )
    if not (ours.any() and theirs.any()):
        return 1.0
    ratio = _size(theirs) / _size(ours)
    size = 1.0 if abs(math.log(ratio)) < math.log(constants.SAME_SCALE) else ratio
    mirrored = np.vdot(ours, theirs) < constants.MIRRORED * ratio * np.vdot(ours, ours)
    return -size if mirrored and len(ours) + 1 >= constants.PAIRS else size
