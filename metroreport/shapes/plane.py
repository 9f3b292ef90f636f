"""A plane."""

import numpy as np

from metroreport.shapes.shape import Distance, Figures, Shape, X, Y, Z, along, nearest_on_axis
from metroreport.stats.arrays import Array


class Plane(Shape):
    names = ("plane",)
    spans, chart = 2, "plan"
    shifts, turns = (Z,), (X, Y)

    def distances(self, local: Array, form: Array, tolerance: float) -> list[Distance]:
        return [Distance(local[Z], (0, 0, 1))]

    def starts(self, points: Array, base: Figures) -> Figures:
        normal = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][-1]
        return along(normal[None] * np.sign(normal[np.abs(normal).argmax()]))

    def quantities(self, figures: Figures) -> dict[str, Array]:
        return {"center": figures.origin - nearest_on_axis(figures), "axis": figures.frame[:, Z]}
