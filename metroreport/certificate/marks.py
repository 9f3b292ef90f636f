"""Drawing one layer of a figure. Styles differ in weight and dash, so that greyscale keeps them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from numpy.typing import NDArray

from metroreport.certificate.traces import Array, Trace
from metroreport.results.exhibits import Layer

INK, GREY = "#1a1a1a", "#777777"
_BELOW_ZERO, _ABOVE_ZERO = "#14508c", "#a82810"
_CLASSES = range(-4, 5)
"""Of a map's colours. The middle one lies about zero."""
_MOST_POINTS = 4000
_MOST_STEPS = 60
_DASHES = {"second": (4, 2), "limit": (6, 2.5), "former limit": (1, 2)}
_WIDTHS = {
    "main": 1.4,
    "thin": 0.6,
    "second": 0.8,
    "faint": 0.4,
    "limit": 0.8,
    "former limit": 0.8,
    "zero": 0.5,
}


def _tint(colour: str, strength: float) -> str:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def _colour(layer: Layer, accent: str) -> str:
    match layer.mark, layer.style:
        case "band", "faint":
            return _tint(accent, 0.11)
        case "band" | "steps", _:
            return _tint(accent, 0.3)
        case "points", "main":
            return INK
        case _, "faint":
            return _tint(accent, 0.5)
        case ("points" | "bars", _) | (_, "main" | "thin"):
            return accent
    return GREY if layer.style == "zero" else INK


def _map_colour(level: int) -> str:
    colour = _BELOW_ZERO if level < 0 else _ABOVE_ZERO
    return _tint(colour, abs(level) / _CLASSES[-1]) if level else "#f2f2f2"


def reach(layer: Layer) -> float:
    """A map's colours run from minus this to plus this."""
    return float(np.abs(layer.low).max()) or 1.0


def colour_bar(left: float, top: float, width: float, height: float) -> str:
    """The key of a map, as SVG. Lengths are in points."""
    step, shapes = height / len(_CLASSES), []
    for index, level in enumerate(reversed(_CLASSES)):
        y = top + index * step
        shapes.append(_rectangle(left, y, width, step, _map_colour(level)))
        if level < 0:
            shapes.append(_circle(left + width / 2, y + step / 2, 1.5, "white", "none"))
    return "".join(shapes)


def key(layer: Layer, accent: str, left: float, middle: float) -> str:
    """The layer's sign in the legend, as SVG. Lengths are in points."""
    colour = _colour(layer, accent)
    if layer.mark in ("band", "bars", "steps"):
        return _rectangle(left, middle - 2.8, 17, 5.6, colour)
    if layer.mark in ("points", "error bars"):
        bar = f'<path d="M{left + 13:.1f} {middle - 4:.1f}v8" {_pen(colour, 0.8)}/>'
        face = "white" if layer.style == "second" else colour
        return bar * (layer.mark == "error bars") + _circle(left + 13, middle, 1.4, face, colour)
    line = f'<path d="M{left:.1f} {middle:.1f}h17'
    if layer.mark == "arrows":
        return f'{line}m-3.5 -1.5l3.5 1.5l-3.5 1.5" {_pen(colour, 0.7)}/>'
    return f'{line}" {_styled_pen(layer, colour)}/>'


def _pen(colour: str, width: float, *, rounded: bool = False) -> str:
    ends = ' stroke-linecap="round"' * rounded
    return f'fill="none" stroke="{colour}" stroke-width="{width:.3g}"{ends}'


def _styled_pen(layer: Layer, colour: str) -> str:
    width = _WIDTHS[layer.style]
    dashes = " ".join(f"{width * each:.2f}" for each in _DASHES.get(layer.style, ()))
    return _pen(colour, width) + f' stroke-dasharray="{dashes}"' * bool(dashes)


def _rectangle(left: float, top: float, width: float, height: float, colour: str) -> str:
    outline = f"M{left:.2f} {top:.2f}h{width:.2f}v{height:.2f}h{-width:.2f}z"
    return f'<path d="{outline}" fill="{colour}"/>'


def _circle(x: float, y: float, radius: float, face: str, edge: str) -> str:
    place = f'cx="{x:.1f}" cy="{y:.1f}" r="{radius}"'
    return f'<circle {place} fill="{face}" stroke="{edge}" stroke-width="0.7"/>'


def traces(layer: Layer, accent: str) -> Iterator[Trace]:
    drawers = {
        "line": _line,
        "points": _points,
        "band": _band,
        "error bars": _error_bars,
        "bars": _bars,
        "steps": _steps,
        "arrows": _arrows,
        "map": _map,
        "rules": _rules,
    }
    return drawers[layer.mark](layer, _colour(layer, accent))


def _line(layer: Layer, colour: str) -> Iterator[Trace]:
    x, y = limit_line(layer.x, layer.y) if "limit" in layer.style else (layer.x, layer.y)
    yield Trace(x, y, _styled_pen(layer, colour))


def _rules(layer: Layer, colour: str) -> Iterator[Trace]:
    x, foot = layer.x, 0 * layer.x
    yield Trace(_parted(x, x), _parted(foot, foot + 1), _styled_pen(layer, colour), across=True)


def _dots(x: Array, y: Array, size: float, colour: str, hole: float = 0) -> Iterator[Trace]:
    """Rings, if the hole has a share of the size."""
    yield (dots := Trace(x, y, _pen(colour, size, rounded=True), dots=True))
    if hole:
        yield replace(dots, look=_pen("#ffffff", hole * size, rounded=True))


def _points(layer: Layer, colour: str) -> Iterator[Trace]:
    kept = thinned(layer.x, layer.y)
    size = _dot_size(len(kept)) * (0.6 if layer.style == "faint" else 1)
    return _dots(layer.x[kept], layer.y[kept], size, colour, 0.6 * (layer.style == "second"))


def _map(layer: Layer, _: str) -> Iterator[Trace]:
    """Darker with distance from zero. Points below zero are rings, for greyscale's sake."""
    order = np.argsort(-np.abs(layer.low))
    kept = order[thinned(layer.x[order], layer.y[order])]
    x, y, size = layer.x[kept], layer.y[kept], 1.5 * _dot_size(len(kept) // 4)
    levels = np.round(layer.low[kept] / reach(layer) * len(_CLASSES) / 2)
    levels = levels.clip(_CLASSES[0], _CLASSES[-1])
    yield from _dots(x, y, size + 0.5, "#999999")
    for level in sorted(_CLASSES, key=abs):
        chosen = levels == level
        yield from _dots(x[chosen], y[chosen], size, _map_colour(level), 0.42 * (level < 0))


def _band(layer: Layer, colour: str) -> Iterator[Trace]:
    fine = np.isfinite(layer.low + layer.high)
    x, low, high = layer.x[fine], layer.low[fine], layer.high[fine]
    yield Trace(np.r_[x, x[::-1]], np.r_[low, high[::-1]], f'fill="{colour}"')


def _error_bars(layer: Layer, colour: str) -> Iterator[Trace]:
    """The more there are, the finer and paler the bars, so that the values stand out."""
    size, width, strength = (
        float(np.interp(len(layer.x), (25, 100, 600), each))
        for each in ((3.8, 2.6, 1.3), (0.9, 0.7, 0.35), (1, 0.65, 0.45))
    )
    x, y = _parted(layer.x, layer.x), _parted(layer.low, layer.high)
    yield Trace(x, y, _pen(_tint(colour, strength), width))
    yield from _dots(layer.x, layer.y, size, colour, 0.6 * (layer.style == "second"))


def _bars(layer: Layer, colour: str) -> Iterator[Trace]:
    foot, end, lower, upper = 0 * layer.x, layer.x, layer.y - 0.32, layer.y + 0.32
    x, y = _parted(foot, end, end, foot), _parted(lower, lower, upper, upper)
    yield Trace(x, y, f'fill="{colour}"', stands_on="x")


def _steps(layer: Layer, colour: str) -> Iterator[Trace]:
    x, y = np.repeat(layer.x, 2), np.r_[0, np.repeat(layer.y, 2), 0]
    yield Trace(x, y, f'fill="{colour}"', stands_on="y")


def _arrows(layer: Layer, colour: str) -> Iterator[Trace]:
    kept = thinned(layer.x, layer.y)
    start, step = (layer.x + 1j * layer.y)[kept], (layer.low + 1j * layer.high)[kept]
    longest = float(np.abs(step).max())
    barb = np.exp(1j * np.angle(step)) * np.minimum(0.16 * longest, 0.5 * np.abs(step))
    tip = start + step
    strokes = _parted(start, tip, tip - barb * np.exp(0.4j), tip, tip - barb * np.exp(-0.4j))
    width = 0.7 if layer.style == "main" else 0.5
    yield Trace(strokes.real, strokes.imag, _pen(colour, width, rounded=True))


def limit_line(x: Array, y: Array) -> tuple[Array, Array]:
    """The course of a limit that is known at some points, in any order; NaN where there is none.

    Points on one straight line are joined, as are very many. Otherwise each limit is drawn level,
    halfway to its neighbours: a slope between two ranges would show limits that nobody set.
    """
    if np.isnan(x).any() or not (known := np.isfinite(y)).any():
        return x, y
    at, limits = np.unique(np.column_stack([x, y])[known], axis=0).T
    places = np.unique(x)
    if len(places) == 1:
        return x, y
    if len(at) == len(places) and (at == places).all():
        straight = np.interp(at, at[[0, -1]], limits[[0, -1]])
        if len(at) > _MOST_STEPS or np.abs(limits - straight).max() <= 1e-6 * np.ptp(limits):
            return at, limits
    edges = np.r_[places[0], (places[1:] + places[:-1]) / 2, places[-1]]
    index = np.searchsorted(places, at)
    strokes: list[list[float]] = []
    for left, right, limit in sorted(
        zip(edges[index], edges[index + 1], limits, strict=True), key=lambda each: each[2]
    ):
        if strokes and strokes[-1][1:] == [left, limit]:
            strokes[-1][1] = right
        else:
            strokes.append([left, right, limit])
    lefts, rights, levels = np.array(strokes).T
    return _parted(lefts, rights), _parted(levels, levels)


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
