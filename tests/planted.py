"""Results with curves of a known crossing, which cost no sampling."""

from dataclasses import replace

import numpy as np

import fluxcharge
from fluxcharge.stats.intervals import normal

GRID = {"backend": "native", "size": [4, 8], "sweeps": "L", "p_x": "0.3:0.7:0.1", "coupling": 0}
GRID |= {"circuits": 1, "shots": 1, "seed": 1, "denoise": False}


def line(size, sweeps, p_x, variant=""):
    """One shot of a records file."""
    count = size * sweeps
    shot = {"steps": " ".join(["X0"] * count), "inputs": "0" * size, "outcomes": ["0" * count]}
    return {"size": size, "beta": 2, "p_x": p_x, "variant": variant} | shot


def planted(result, crossing=lambda point: 0.5):
    """Give each point the W of curves that cross at `crossing(point)`."""

    def response(point):
        return normal(np.tanh(point.size * (point.p_x - crossing(point))), 0.01)

    points = (replace(p, circuits=10**4, response=response(p)) for p in result.points)
    return replace(result, points=tuple(points))


def small_result(**settings):
    return fluxcharge.run(**GRID | settings).result
