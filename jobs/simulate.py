"""Writes the readings of the simulated examples: python jobs/simulate.py"""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation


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


def reflector():
    """A 13.2 m ring-focus dish: r = 0.74 m, focal lengths 3.7003 m and 3.6997 m, 70 µm of noise."""
    rng = np.random.default_rng(224)
    counts = (16, 24, 32, 32, 40, 40, 40)
    rho = np.repeat(np.linspace(1.1, 6.5, len(counts)), counts)
    theta = np.concatenate([2 * np.pi * (np.arange(count) + 0.5) / count for count in counts])
    z = (rho - 0.74) ** 2 * (np.cos(theta) ** 2 / 3.7003 + np.sin(theta) ** 2 / 3.6997) / 4
    pose = Rotation.from_euler("zyx", (25, 8, -14), degrees=True)
    points = pose.apply(np.column_stack([rho * np.cos(theta), rho * np.sin(theta), z]))
    points += (12.0, -3.5, 8.2) + rng.normal(0, 70e-6, points.shape)
    rows = (f"T{number:03},{x:.6f},{y:.6f},{z:.6f}" for number, (x, y, z) in enumerate(points, 1))
    return {"reflector/targets.csv": table("point,x,y,z", rows)}


def ring_gauge():
    """A bore of 50.0008 mm with three lobes of 0.2 µm, probed with 0.25 µm of noise."""
    rng = np.random.default_rng(50)
    theta = 2 * np.pi * np.arange(48) / 48
    radius = 25.0004 + 0.0002 * np.cos(3 * theta) + rng.normal(0, 0.00025, len(theta))
    points = zip(120 + radius * np.cos(theta), 85 + radius * np.sin(theta), strict=True)
    return {"ring-gauge/points.csv": table("x,y", (f"{x:.5f},{y:.5f}" for x, y in points))}


SIMULATIONS = [distance_meter, caliper, reflector, ring_gauge]

if __name__ == "__main__":
    for simulation in SIMULATIONS:
        for name, text in simulation().items():
            (Path(__file__).parent / name).write_bytes(text.encode())
