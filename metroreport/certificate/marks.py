"""Drawing one layer of a figure. Styles differ in weight and dash, so that greyscale keeps them."""

from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from metroreport.results.exhibits import Layer

Array = NDArray[np.float64]
Colour = tuple[float, float, float]
INK, GREY = "#1a1a1a", "#777777"
MAP_CLASSES = 9
_MOST_POINTS = 4000
_DASHES = {"second": (0, (4, 2)), "limit": (0, (5, 1.5, 1, 1.5))}
_WIDTHS = {"main": 1.4, "thin": 0.6, "second": 0.8, "faint": 0.4, "limit": 0.9, "zero": 0.5}


@dataclass(frozen=True)
class Pen:
    axes: Axes
    accent: str

    def tint(self, strength: float) -> Colour:
        red, green, blue = (1 - strength * (1 - part) for part in to_rgb(self.accent))
        return red, green, blue

    def map_colours(self) -> list[Colour]:
        """From light to dark, so that the order survives in greyscale."""
        return [self.tint(strength) for strength in np.linspace(0.04, 1, MAP_CLASSES)]

    def draw(self, layer: Layer) -> Artist:
        """Draws the layer, and returns its key for the legend."""
        drawers = {
            "line": self._line,
            "points": self._points,
            "band": self._band,
            "error bars": self._error_bars,
            "bars": self._bars,
            "steps": self._steps,
            "arrows": self._arrows,
            "map": self._map,
            "rules": self._rules,
        }
        return drawers[layer.mark](layer)

    def _colour(self, layer: Layer) -> str | Colour:
        colours: dict[str, str | Colour] = {
            "main": self.accent,
            "thin": self.accent,
            "faint": self.tint(0.45),
            "zero": GREY,
        }
        return colours.get(layer.style, INK)

    def _stroke(self, layer: Layer, x: Array, y: Array) -> Line2D:
        line = Line2D(x, y, color=self._colour(layer), linewidth=_WIDTHS[layer.style])
        line.set_linestyle(_DASHES.get(layer.style, "-"))
        return line

    def _line(self, layer: Layer) -> Artist:
        return self.axes.add_line(self._stroke(layer, layer.x, layer.y))

    def _rules(self, layer: Layer) -> Artist:
        line = self._stroke(layer, _parted(layer.x, layer.x), _parted(0 * layer.x, 0 * layer.x + 1))
        line.set_transform(self.axes.get_xaxis_transform())
        return self.axes.add_line(line)

    def _dots(self, x: Array, y: Array, size: float, colour: str | Colour) -> None:
        # One path of round-capped specks: the PDF writer needs a millisecond for each marker.
        speck = 1e-5 * max(
            float(np.ptp(x)),
            float(np.ptp(self.axes.dataLim.intervalx)) if self.axes.has_data() else 0.0,
        )
        line = Line2D(_parted(x, x + speck), _parted(y, y), color=colour, linewidth=size)
        line.set(solid_capstyle="round", snap=False)
        self.axes.add_line(line)

    def _points(self, layer: Layer) -> Artist:
        kept = thinned(layer.x, layer.y)
        size = _dot_size(len(kept)) * (0.6 if layer.style == "faint" else 1)
        colour = INK if layer.style == "main" else self.tint(0.5 if layer.style == "faint" else 1)
        self._dots(layer.x[kept], layer.y[kept], size, colour)
        if layer.style == "second":
            self._dots(layer.x[kept], layer.y[kept], size * 0.6, "white")
        face = "white" if layer.style == "second" else colour
        return Line2D(
            [],
            [],
            linestyle="",
            marker="o",
            markersize=2.8,
            markeredgewidth=0.7,
            color=colour,
            markerfacecolor=face,
        )

    def _map(self, layer: Layer) -> Artist:
        order = np.argsort(-np.abs(layer.low))
        kept = order[thinned(layer.x[order], layer.y[order])]
        x, y, size = layer.x[kept], layer.y[kept], 1.7 * _dot_size(len(kept) // 4)
        largest = float(np.abs(layer.low).max()) or 1.0
        classes = np.minimum(
            (layer.low[kept] / largest + 1) / 2 * MAP_CLASSES, MAP_CLASSES - 1
        ).astype(int)
        self._dots(x, y, size + 0.6, GREY)
        for index, colour in enumerate(self.map_colours()):
            if (chosen := classes == index).any():
                self._dots(x[chosen], y[chosen], size, colour)
        return Patch()

    def _band(self, layer: Layer) -> Artist:
        colour = self.tint(0.11 if layer.style == "faint" else 0.3)
        fine = np.isfinite(layer.low + layer.high)
        x, low, high = layer.x[fine], layer.low[fine], layer.high[fine]
        return self.axes.fill([*x, *x[::-1]], [*low, *high[::-1]], facecolor=colour, linewidth=0)[0]

    def _error_bars(self, layer: Layer) -> Artist:
        colour = INK if layer.style == "second" else self.accent
        self.axes.add_line(
            Line2D(
                _parted(layer.x, layer.x),
                _parted(layer.low, layer.high),
                color=colour,
                linewidth=0.9,
            )
        )
        self._dots(layer.x, layer.y, 4.2, colour)
        if layer.style == "second":
            self._dots(layer.x, layer.y, 2.6, "white")
        face = "white" if layer.style == "second" else colour
        return Line2D(
            [], [], linestyle="", marker="o", markersize=3.4, color=colour, markerfacecolor=face
        )

    def _bars(self, layer: Layer) -> Artist:
        corners = [
            [(0, y - 0.32), (x, y - 0.32), (x, y + 0.32), (0, y + 0.32)]
            for x, y in zip(layer.x, layer.y, strict=True)
        ]
        patch = PathPatch(
            Path.make_compound_path_from_polys(np.array(corners)),
            facecolor=self.accent,
            linewidth=0,
        )
        patch.sticky_edges.x.append(0)
        return self.axes.add_patch(patch)

    def _steps(self, layer: Layer) -> Artist:
        return self.axes.stairs(layer.y, layer.x, fill=True, facecolor=self.tint(0.3), linewidth=0)

    def _arrows(self, layer: Layer) -> Artist:
        kept = thinned(layer.x, layer.y)
        start, step = (layer.x + 1j * layer.y)[kept], (layer.low + 1j * layer.high)[kept]
        longest = float(np.abs(step).max())
        barb = np.exp(1j * np.angle(step)) * np.minimum(0.16 * longest, 0.5 * np.abs(step))
        tip = start + step
        strokes = _parted(start, tip, tip - barb * np.exp(0.4j), tip, tip - barb * np.exp(-0.4j))
        colour = INK if layer.style == "second" else self.accent
        line = Line2D(
            strokes.real,
            strokes.imag,
            color=colour,
            linewidth=0.7 if layer.style == "main" else 0.5,
        )
        line.set(solid_joinstyle="round", solid_capstyle="round")
        return self.axes.add_line(line)


def _parted(*corners: NDArray[np.inexact]) -> Array:
    """One path of separate strokes, each through the i-th of all the corners."""
    return np.column_stack([*corners, np.full(len(corners[0]), np.nan)]).ravel()


def _dot_size(count: int) -> float:
    return float(np.interp(count, (30, 200, 2000), (3.4, 2.4, 1.2)))


def thinned(x: Array, y: Array) -> NDArray[np.intp]:
    """The first point in each cell of a grid: a large cloud keeps its outline and its outliers."""
    kept = np.arange(len(x))
    for cells in (200, 120, 60):
        if len(kept) > _MOST_POINTS:
            column, row = (
                np.round(cells * (each[kept] - each.min()) / (np.ptp(each) or 1)) for each in (x, y)
            )
            kept = kept[np.unique(column * (cells + 1) + row, return_index=True)[1]]
    return kept
