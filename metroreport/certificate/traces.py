"""Paths in the units of the data, the view that holds them, and their SVG."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.ticker import Locator
from numpy.typing import NDArray

Array = NDArray[np.float64]
Range = tuple[float, float]
Direction = Literal["x", "y"]
_MARGINS = {"x": 0.03, "y": 0.07}


@dataclass(frozen=True)
class Trace:
    """NaN parts it. `look` holds its SVG attributes."""

    x: Array
    y: Array
    look: str
    stands_on: Direction | None = None
    """The direction in which it grows from zero, where the view then has no margin."""
    across: bool = False
    """Its y is a share of the panel's height."""
    dots: bool = False
    """Each point is a speck of its own: the PDF writer would need a millisecond for a circle."""

    @property
    def drawn(self) -> NDArray[np.bool_]:
        return np.isfinite(self.x) & np.isfinite(self.y)

    def svg(self) -> str:
        """Once its x and y are places in the drawing."""
        drawn = self.drawn
        joined = np.r_[False, drawn[:-1] & (not self.dots)][: len(drawn)]
        corners = zip(*(each[drawn].tolist() for each in (joined, self.x, self.y)), strict=True)
        speck = "h.02" * self.dots
        course = "".join(f"{'ML'[on]}{x:.2f} {y:.2f}{speck}" for on, x, y in corners)
        return f'<path d="{course}" {self.look}/>' if course else ""


def view(traces: Iterable[Trace], direction: Direction) -> Range:
    """All that is drawn, with a margin."""
    shown = [each for each in traces if not (each.across and direction == "y")]
    values = np.concatenate([[], *(getattr(each, direction)[each.drawn] for each in shown)])
    low, high = Locator().nonsingular(values.min(initial=np.inf), values.max(initial=-np.inf))
    margin = _MARGINS[direction] * (high - low)
    stands = any(each.stands_on == direction for each in shown)
    return (
        0.0 if stands and low == 0 else low - margin,
        0.0 if stands and high == 0 else high + margin,
    )
