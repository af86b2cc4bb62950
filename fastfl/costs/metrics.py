"""The built-in metrics, each as an embedding of the points and a function of their differences."""

import math

import numpy as np

from fastfl.kernels.metrics import ARC, MAXIMUM, PLAIN, ROOT, SQUARES, SUM, Metric, finish_all
from fastfl.runtime.arrays import Floats, first

EARTH_RADIUS_KM = 6371.0088
GREAT_CIRCLES = {
    "great_circle": EARTH_RADIUS_KM,
    "great_circle_m": EARTH_RADIUS_KM * 1000,
    "great_circle_miles": EARTH_RADIUS_KM / 1.609344,
    "great_circle_ft": EARTH_RADIUS_KM / 0.0003048,
}
"""The metrics that take degrees, with the Earth's radius in the unit of each."""
SPHERICAL = (*GREAT_CIRCLES, "haversine")
_UNDERFLOW = 1e-140  # a length below which squares lose digits
_METRICS = {
    "euclidean": (SQUARES, ROOT, 1.0),
    "sqeuclidean": (SQUARES, PLAIN, 1.0),
    "manhattan": (SUM, PLAIN, 1.0),
    "chebyshev": (MAXIMUM, PLAIN, 1.0),
    "cosine": (SQUARES, PLAIN, 0.5),  # 1 - cos is half the squared chord between unit vectors
    **{name: (SQUARES, ARC, radius) for name, radius in GREAT_CIRCLES.items()},
    "haversine": (SQUARES, ARC, 1.0),
}
_ALIASES = {"l2": "euclidean", "l1": "manhattan", "cityblock": "manhattan"}
BUILT_IN = tuple(_METRICS)


def built_in(metric: object) -> str | None:
    """The name of the built-in metric that `metric` stands for, if any."""
    name = _ALIASES.get(metric, metric) if isinstance(metric, str) else None
    return name if name in _METRICS else None


def formula(name: str, squared: bool) -> Metric:
    """What kernels need to know of a built-in metric."""
    if squared and name == "euclidean":
        name = "sqeuclidean"
        squared = False
    return Metric(*_METRICS[name], squared)


def lengths_of(metric: Metric, distances: Floats) -> Floats:
    """The straight lengths, which obey the triangle inequality. Distances rise convexly with them."""
    lengths = (np.sqrt(distances) if metric.squared else distances) / metric.scale
    if metric.curve == ARC:
        return 2 * np.sin(np.minimum(lengths, np.pi) / 2)
    return np.sqrt(lengths) if metric.is_square else lengths


def drawn_in(metric: Metric, distances: Floats, by: float) -> Floats:
    """`distances` after a step of distance `by` straight towards the far end, and never below 0."""
    lengths = lengths_of(metric, np.append(distances, by * (1 + 1e-9)))
    raw = np.maximum(lengths[:-1] - lengths[-1], 0.0) ** (2 if metric.norm == SQUARES else 1)
    finish_all(metric, raw)
    return np.minimum(raw, distances)


def rounding_of(name: str) -> float:
    """How far, relatively, other formulas for this metric may stray from ours."""
    return 1e-9 if name in ("cosine", *SPHERICAL) else 1e-12


def _on_sphere(points: Floats, metric: str, name: str) -> Floats:
    degrees = metric in GREAT_CIRCLES
    unit, quarter = ("degrees", 90.0) if degrees else ("radians", np.pi / 2 + 1e-6)
    order = f'metric="{metric}" takes two columns in the order latitude, longitude, in {unit}'
    if points.shape[1] != 2:
        raise ValueError(f"{name} has {points.shape[1]} columns; {order}")
    for column, (axis, limit) in enumerate((("latitude", quarter), ("longitude", 4 * quarter))):
        if (row := first(np.abs(points[:, column]) > limit)) is not None:
            raise ValueError(f"{name} has {axis} {points[row, column]:g} in row {row}; {order}")
    latitude, longitude = (np.radians(points) if degrees else points).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def embed(points: Floats, metric: str, name: str) -> Floats:
    """Finite `points` as kernels want them: in the metric's space, with axes in threes."""
    if metric in SPHERICAL:
        return _on_sphere(points, metric, name)
    axes = points.shape[1]
    if metric != "cosine" and axes % 3 == 0:
        return np.require(points, requirements=["C", "A", "W"])
    padded = np.zeros((len(points), 3 * -(-axes // 3)))
    if metric != "cosine":
        padded[:, :axes] = points
        return padded
    points = np.ascontiguousarray(points)
    lengths = np.sqrt(np.einsum("ij,ij->i", points, points))
    for row in np.flatnonzero(lengths < _UNDERFLOW):
        lengths[row] = math.hypot(*points[row])
    require_direction(lengths, name)
    np.divide(points, lengths[:, None], out=padded[:, :axes])
    return padded


def require_direction(lengths: Floats, name: str) -> None:
    """Refuse a row of length 0."""
    if (row := first(lengths == 0)) is not None:
        raise ValueError(f"row {row} of {name} is all zeros, so it has no cosine distance")
