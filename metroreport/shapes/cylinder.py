"""A cylinder: a circle whose plane may turn."""

import numpy as np

from metroreport.shapes.circle import Circle
from metroreport.shapes.shape import Figures, X, Y, Z, along, nearest_on_axis
from metroreport.shapes.starts import best_apart, directions, regressions
from metroreport.stats.arrays import Array


class Cylinder(Circle):
    names = ("cylinder",)
    spans, chart = 3, "unrolled"
    turns = (X, Y)

    def starts(self, points: Array, base: Figures) -> Figures:
        """Cylinders have false minima: look along many axes for the roundest outlines."""
        views = along(directions(points))
        x, y, _ = views.local(points)
        centre_x, centre_y, _ = regressions([2 * x, 2 * y, np.ones_like(x)], x**2 + y**2).T
        radii = np.hypot(x - centre_x[:, None], y - centre_y[:, None])
        origins = views.outward(np.column_stack([centre_x, centre_y, 0 * centre_x]))
        return best_apart(
            Figures(views.frame, origins, radii.mean(axis=1)[:, None]),
            radii.std(axis=1),
            len(points),
        )

    def quantities(self, figures: Figures) -> dict[str, Array]:
        return super().quantities(figures) | {
            "center": nearest_on_axis(figures),
            "axis": figures.frame[:, Z],
        }
