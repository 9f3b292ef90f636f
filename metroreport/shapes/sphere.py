"""A sphere."""

import numpy as np

from metroreport.shapes.circle import Circle
from metroreport.shapes.shape import Distance, Figures, X, Y, Z
from metroreport.shapes.starts import round_starts
from metroreport.stats.arrays import Array


class Sphere(Circle):
    names = ("sphere",)
    spans, chart = 3, "globe"
    shifts = (X, Y, Z)

    def distances(self, local: Array, form: Array, tolerance: float) -> list[Distance]:
        radius = np.sqrt(np.square(local).sum(axis=0) + 1e-300)
        return [Distance(radius - form[0], list(local / radius), (-1,))]

    def starts(self, points: Array, base: Figures) -> Figures:
        centres, radii = round_starts(points)
        return base.placed(centres, radii[:, None])
