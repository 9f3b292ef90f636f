"""A straight line, in the plane or in space."""

from typing import Self

import numpy as np

from metroreport.shapes.shape import (
    Choice,
    Distance,
    Figures,
    Shape,
    X,
    Y,
    Z,
    along,
    nearest_on_axis,
)
from metroreport.stats.arrays import Array


class Line(Shape):
    names = ("line",)
    spans, chart = 1, "along"

    def __init__(self, in_space: bool) -> None:
        self.components = 2 if in_space else 1
        self.shifts, self.turns = ((X, Y), (X, Y)) if in_space else ((X,), (Y,))

    @classmethod
    def chosen(cls, choice: Choice) -> Self:
        return cls(choice.in_space)

    def distances(self, local: Array, form: Array, tolerance: float) -> list[Distance]:
        return [Distance(local[X], (1, 0, 0)), Distance(local[Y], (0, 1, 0))][: self.components]

    def starts(self, points: Array, base: Figures) -> Figures:
        direction = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
        if self.components == 2:
            return along(direction[None])
        up = np.eye(3)[Z]
        return Figures(np.array([[np.cross(up, direction), up, direction]]), base.origin, base.form)

    def quantities(self, figures: Figures) -> dict[str, Array]:
        return {"center": nearest_on_axis(figures), "axis": figures.frame[:, Z]}
