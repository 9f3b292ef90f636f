"""Writes the readings of the simulated examples: python jobs/simulate.py"""

from pathlib import Path

import numpy as np


def table(header, rows):
    return "\n".join(["# Simulated by jobs/simulate.py", header, *rows, ""])


def distance_meter():
    """Deviations and scatter like those of the example in Schmidt (2004)."""
    rng = np.random.default_rng(2004)
    reference = np.round(np.linspace(20, 720, 28) + rng.uniform(-8, 8, 28), 4)
    indication = -0.00264 + 0.000575 * np.sqrt(reference) + 0.999988 * reference
    indication += rng.normal(0, 0.0008, 28)
    rows = (f"{x:.4f},{y:.4f}" for x, y in zip(reference, indication, strict=True))
    return {"distance-meter/readings.csv": table("reference,indication", rows)}


def caliper():
    """A scale error of 0.015 %, read to 0.01 mm, five times at each gauge block."""
    rng = np.random.default_rng(150)
    nominal = np.repeat([10, 41.3, 70, 100, 131.4, 150], 5)
    shown = nominal * 1.00015 + rng.normal(0, 0.005, len(nominal))
    rows = (f"{x:g},{y:.2f}" for x, y in zip(nominal, shown, strict=True))
    return {"caliper/readings.csv": table("Nominal length,Indication", rows)}


SIMULATIONS = [distance_meter, caliper]

if __name__ == "__main__":
    for simulation in SIMULATIONS:
        for name, text in simulation().items():
            (Path(__file__).parent / name).write_bytes(text.encode())
