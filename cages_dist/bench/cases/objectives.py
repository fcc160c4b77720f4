"""Small engineering models, each with the knobs that turn it into a cheaper, biased source."""

from functools import cache
from typing import Any

import numpy as np
from gymnasium.envs.classic_control.pendulum import PendulumEnv
from scipy.linalg import expm
from scipy.stats import ortho_group

from cages_dist.core.space import Array


def reactor_yield(kelvin: Array, *, steps: int = 40, side_rate: float = 6.2e5) -> float:
    """The per cent yield of B in the batch reaction A → B → C, given a temperature per stage."""
    dt = 1 / (len(kelvin) * steps)
    a, b = 1.0, 0.0
    for temperature in kelvin:
        forward = float(4e3 * np.exp(-2500 / temperature))
        side = float(side_rate * np.exp(-5000 / temperature))
        for _ in range(steps):
            left = a / (1 + dt * forward * a)
            a, b = left, (b + a - left) / (1 + dt * side)
    return 100 * b


def rod_misfit(conductivity: Array, *, side_loss: float = 12.0) -> float:
    """The squared error against temperatures measured on a rod of 8 layers, heated at each node."""
    measured = _rod_response(np.array([0.6, 1.9, 0.4, 1.2, 2.6, 0.8, 0.35, 1.5]), 12.0)
    error = _rod_response(conductivity, side_loss) - measured
    return float(100 * np.sum(error**2) / np.sum(measured**2))


def _rod_response(conductivity: Array, side_loss: float) -> Array:
    cells = len(conductivity)
    difference = np.eye(cells) - np.eye(cells, k=-1)
    conduction = cells * difference.T @ (conductivity[:, None] * difference)
    return np.linalg.inv(conduction + side_loss / cells * np.eye(cells)).astype(float)


def antenna_loss(phases: Array) -> float:
    """Decibels of signal to interference lost by an array with a fixed element and bent cables."""
    element = np.arange(len(phases) + 1)
    feed = np.exp(1j * (np.append(0.0, phases) + 0.9 * np.sin(2.3 * element)))
    directions = np.sin(np.radians([2.0, -35.0, 24.0, 50.0]))
    field = np.exp(1j * np.pi * np.outer(directions, element)) @ feed / len(element)
    signal, *interference = np.abs(field) ** 2
    return float(10 * np.log10((1 + 10 * sum(interference)) / (signal + 1e-3)))


def random_field(x: Array, *, frequency: float) -> float:
    """A fixed smooth function of unit variance that has nothing to do with any model here."""
    waves, shifts = _waves(len(x))
    return float(np.sqrt(2 / len(shifts)) * np.cos(frequency * waves @ x + shifts).sum())


@cache
def _waves(dimensions: int) -> tuple[Array, Array]:
    rng = np.random.RandomState(1)
    return rng.randn(64, dimensions), rng.uniform(0, 2 * np.pi, 64)


def valley(x: Array, *, error: float = 0.0) -> float:
    """A rotated, lopsided valley whose curvatures span 10⁴. `error` moves and reshapes it."""
    index = np.arange(len(x))
    optimum = 0.55 * np.sin(1 + 2.4 * index) + error * np.cos(1.7 * index)
    curvature = np.logspace(0, 4, len(x)) * (1 + 10 * error * np.sin(3.1 * index))
    along = _rotation(len(x)) @ (x - optimum)
    return float(curvature @ (np.expm1(along) - along))


@cache
def _rotation(dimensions: int) -> Array:
    return np.asarray(ortho_group.rvs(dimensions, random_state=2))


def membrane_energy(heights: Array, *, linear: bool = False) -> float:
    """Stretching less the work of a load, for 10 × 10 heights inside a wavy frame.

    `linear` assumes small slopes.
    """
    u, v = np.meshgrid(*2 * [np.linspace(0, 1, 12)])
    surface = 0.25 * np.sin(2 * np.pi * u) * (1 - v) + 0.3 * u * v
    surface[1:-1, 1:-1] = heights.reshape(10, 10)
    slope = (11 * np.diff(surface, axis=0)[:, 1:]) ** 2 + (11 * np.diff(surface, axis=1)[1:]) ** 2
    stretch = slope / 2 if linear else np.sqrt(1 + slope) - 1
    load = 6 * np.exp(-((u - 0.3) ** 2 + (v - 0.6) ** 2) / 0.08)
    return float(stretch.mean() - (load * surface).mean())


def beam_objective(depths: Array, *, shear: float = 0.02, own_weight: float = 1.0) -> float:
    """Weight plus compliance of a stepped cantilever under a tip load, listed from the root."""
    length = 1 / len(depths)
    force = 1 + own_weight * length * (np.cumsum(depths[::-1])[::-1] - depths / 2)
    moment = length * (np.cumsum(force[::-1])[::-1] - force / 2)
    compliance = np.mean(moment**2 / depths**3 + shear * force**2 / depths)
    return float(depths.mean() + 0.3 * compliance)


def servo_error(stiffness: Array, damping: Array, *, lag: float = 0.08) -> float:
    """The log of squared error and effort as PD servos with a lag settle a chain of 4 masses."""
    eye, zero = np.eye(4), np.zeros((4, 4))
    springs = 3 * (2 * eye - np.eye(4, k=1) - np.eye(4, k=-1))
    mobility = np.diag(1 / np.array([1.0, 0.4, 2.0, 0.7]))
    dynamics = np.block(
        [
            [zero, eye, zero],
            [-mobility @ springs, -0.05 * mobility, mobility],
            [-np.diag(stiffness) / lag, -np.diag(damping) / lag, -eye / lag],
        ]
    )
    advance, state = expm(0.1 * dynamics), np.eye(12, 4)
    weights = np.repeat([1.0, 0.02, 0.002], 4)
    total = 0.0
    for _ in range(40):
        state = advance @ state
        total += weights @ (state**2).sum(axis=1)
    return float(np.log(total))


def pendulum_return(weights: Array, *, episodes: int = 40, dt: float = 0.05) -> float:
    """The mean return over ten seconds of Gymnasium's Pendulum-v1, in its own 0.05 s steps."""
    env: Any = PendulumEnv()
    env.dt = dt
    # The environment's arithmetic is elementwise, so one instance steps all episodes at once.
    env.state = _pendulum_starts(episodes)
    observation = np.array([np.cos(env.state[0]), np.sin(env.state[0]), env.state[1]], np.float32)
    total = np.zeros(episodes)
    for _ in range(round(10 / dt)):
        observation, reward, *_ = env.step(pendulum_torque(weights, observation)[None])
        total += reward
    return float(total.mean() * dt / 0.05)


def pendulum_torque(weights: Array, observation: Any) -> Array:
    """A policy with 8 weights that treats left and right alike; observations are (3, ...)."""
    cos, sin, speed = observation
    speed = speed / 4
    odd = np.array([sin, speed])
    features = np.concatenate([odd, odd * cos, odd * cos**2, odd * speed**2])
    torque: Array = 2 * np.tanh(weights @ features)
    return torque


@cache
def _pendulum_starts(episodes: int) -> Array:
    env, starts = PendulumEnv(), []
    for episode in range(episodes):
        env.reset(seed=episode)
        starts.append(env.state)
    return np.array(starts).T
