"""Simulated markers of healthy and impaired gait, on a treadmill, over the ground or through a turn, on arrays."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from .walker import STANCE

ROUTES = ("treadmill", "straight", "turn")
_FOOT, _HIP_HEIGHT = 0.19, 0.85  # metres from heel to toe marker, and from the floor to the pelvis
Curve = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Leg:
    """Curves over a cycle that starts at contact and has toe-off at 0.62, as (phase, value) points.

    ``heel`` and ``toe`` are heights in metres, ``speed`` is the shape of the toe's forward speed, and ``outward`` is
    how far the swing arcs to the side.
    """

    heel: Curve
    toe: Curve
    speed: Curve = ((0.03, 0), (0.57, 0), (0.62, 0.27), (0.70, 0.8), (0.84, 1), (0.93, 0.8), (0.99, 0.2))
    outward: float = 0.01


_HEALTHY = Leg(
    heel=((0.02, 0.04), (0.3, 0.04), (0.5, 0.085), (0.62, 0.19), (0.7, 0.25), (0.88, 0.075), (0.97, 0.05)),
    toe=((0.08, 0.04), (0.56, 0.045), (0.62, 0.07), (0.68, 0.1), (0.8, 0.07), (0.95, 0.125), (0.99, 0.1)),
)
_ON_TOES = Leg(
    heel=((0.0, 0.15), (0.2, 0.135), (0.5, 0.17), (0.68, 0.24), (0.85, 0.19)),
    toe=((0.0, 0.04), (0.6, 0.04), (0.72, 0.09), (0.88, 0.07)),
)
_CROUCHED = Leg(
    heel=((0.0, 0.085), (0.1, 0.07), (0.3, 0.09), (0.55, 0.15), (0.72, 0.21), (0.88, 0.12)),
    toe=((0.0, 0.04), (0.6, 0.04), (0.72, 0.075), (0.86, 0.055)),
)
_DRAGGED = Leg(
    heel=((0.04, 0.04), (0.45, 0.04), (0.62, 0.07), (0.8, 0.085), (0.97, 0.065)),
    toe=((0.0, 0.04), (0.62, 0.04), (0.8, 0.046)),
    speed=((0.02, 0), (0.58, 0), (0.62, 0.25), (0.7, 0.85), (0.78, 0.55), (0.88, 1), (0.99, 0.25)),
    outward=0.07,
)


@dataclass(frozen=True)
class Gait:
    """Both legs, the speed in m/s, and how many times longer than a healthy one a stride lasts."""

    left: Leg
    right: Leg
    speed: float
    slowness: float


GAITS = {
    "healthy": Gait(_HEALTHY, _HEALTHY, 1.2, 1),
    "toe_walking": Gait(_ON_TOES, _ON_TOES, 1.0, 0.9),
    "crouch": Gait(_CROUCHED, _CROUCHED, 0.7, 1.15),
    "dragged_foot": Gait(_HEALTHY, _DRAGGED, 0.35, 1.7),
}


def _periodic(points: Curve) -> PchipInterpolator:
    at, values = np.transpose(points)
    return PchipInterpolator(np.r_[at - 1, at, at + 1], np.tile(values, 3))


def _on_route(along: np.ndarray, across: np.ndarray | float, corner: float, angle: float) -> np.ndarray:
    """Where a point lies that is so far along and to the left of a path which bends by ``angle`` around ``corner``."""
    s = np.linspace(along.min() - 1, along.max() + 1, 4000) - corner
    heading = angle * (1 + np.tanh(s / 0.5)) / 2
    path = np.cumsum(np.exp(1j * heading)) * (s[1] - s[0])
    path -= np.interp(0, s, path)
    return np.interp(along - corner, s, path) + 1j * across * np.exp(1j * np.interp(along - corner, s, heading))


def markers(
    rng: np.random.Generator, time: np.ndarray, phase: np.ndarray, gait: Gait, route: str
) -> dict[str, np.ndarray]:
    """The feet and the pelvis in metres, with x forward at the start and z up. ``phase`` counts right strides."""
    stride = gait.speed * (time[-1] - time[0]) / (phase[-1] - phase[0])
    belt = gait.speed * time if route == "treadmill" else 0
    corner, angle = stride * phase.mean(), rng.choice([-1, 1]) * rng.uniform(1.5, 3) if route == "turn" else 0
    found = {}

    def place(name: str, along: np.ndarray, across: np.ndarray | float, height: np.ndarray) -> None:
        ground = _on_route(along, across, corner, angle) - belt
        for axis, values in zip("xyz", (ground.real, ground.imag, height)):
            found[f"{name}_{axis}"] = values + rng.normal(0, 0.0005, len(time))

    middle = stride * (phase - STANCE / 2 + 0.015 * np.sin(4 * np.pi * phase)) - 0.1
    sway, bob = -0.025 * np.sin(2 * np.pi * phase), _HIP_HEIGHT - 0.015 * np.cos(4 * np.pi * (phase - 0.05))
    for side, leg, shift, sign in (("R", gait.right, 0.0, -1), ("L", gait.left, 0.5, 1)):
        count, u = np.divmod(phase + shift, 1)
        travel = _periodic(leg.speed).antiderivative()
        done = (travel(u) - travel(0.3)) / (travel(1.3) - travel(0.3))
        toe_at = stride * (count + done - shift)
        lift = np.interp(phase, np.arange(phase[-1] + 2), rng.lognormal(0, 0.1, int(np.ceil(phase[-1] + 2))))
        heel, toe = (0.04 + lift * (_periodic(curve)(u) - 0.04) for curve in (leg.heel, leg.toe))
        heel_at = toe_at - np.sqrt(np.maximum(_FOOT**2 - (heel - toe) ** 2, 0.04**2))
        across = sign * (0.06 + leg.outward * np.sin(np.pi * (done % 1)) ** 2)
        place(f"{side}HEE", heel_at, across, heel)
        place(f"{side}TOE", toe_at, across, toe)
        place(f"{side}ANK", 0.75 * heel_at + 0.25 * toe_at, across + sign * 0.04, 0.75 * heel + 0.25 * toe + 0.03)
        place(f"{side}ASI", middle + 0.08, sway + sign * 0.12, bob)
        place(f"{side}PSI", middle - 0.08, sway + sign * 0.04, bob + 0.02)
    return found
