"""A circle in the x-y plane of its frame."""

from typing import ClassVar

import numpy as np

from metroreport.shapes.shape import Distance, Figures, Shape, X, Y
from metroreport.shapes.starts import round_starts
from metroreport.stats.arrays import Array


class Circle(Shape):
    names: ClassVar[tuple[str, ...]] = ("circle",)
    spans, chart = 2, "outline"
    shifts: tuple[int, ...] = (X, Y)
    form_parameters = 1

    def distances(self, local: Array, form: Array, tolerance: float) -> list[Distance]:
        radius = np.sqrt(local[X] ** 2 + local[Y] ** 2 + 1e-300)
        return [Distance(radius - form[0], (local[X] / radius, local[Y] / radius, 0), (-1,))]

    def starts(self, points: Array, base: Figures) -> Figures:
        centres, radii = round_starts(base.local(points)[:2, 0].T)
        return base.placed(np.pad(centres, ((0, 0), (0, 1))), radii[:, None])

    def quantities(self, figures: Figures) -> dict[str, Array]:
        radius = figures.form[:, 0]
        return {"center": figures.origin, "radius": radius, "diameter": 2 * radius}
