"""Layers that several methods draw."""

import math
from collections.abc import Sequence

import numpy as np

from metroreport.methods.contract import Findings
from metroreport.phrases import say
from metroreport.results.exhibits import Layer, layer
from metroreport.stats.arrays import Array


def limit_layers(
    x: Array, names: Sequence[str], findings: Findings, scale: float = 1.0
) -> list[Layer]:
    """The tolerance limits of a series, as dashed lines."""
    order, layers = np.argsort(x), []
    decisions = [findings.decisions.get(name) for name in names]
    for side in ("lower", "upper"):
        limits = np.array([each and getattr(each, side) for each in decisions], dtype=float)
        if np.isfinite(limits).any():
            # A short stroke through each point, so that a limit at one point alone shows too.
            reach = 0.02 * (np.ptp(x) or 1) * np.array([-1, 1])
            at, heights = (x[order, None] + reach).ravel(), np.repeat(scale * limits[order], 2)
            layers.append(layer("line", at, heights, label=say("figure.tolerance"), style="limit"))
    return layers


def normal_curve(edges: Array, mean: float, sd: float) -> tuple[Array, Array]:
    x = np.linspace(edges[0], edges[-1], 121)
    return x, np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
