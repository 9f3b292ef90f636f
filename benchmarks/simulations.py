"""Simulated calibrations with known truth. Each takes a generator, a size, errors and a seed."""

import math
from itertools import combinations, cycle, islice, permutations

import numpy as np

from metroreport.engine import parse_job

# Each has mean 0 and variance 1.
ERRORS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "heavy-tailed": lambda rng, shape: rng.standard_t(4, shape) / math.sqrt(2),
    "skewed": lambda rng, shape: rng.exponential(size=shape) - 1,
}
PILLARS = np.array([0, 30.4, 91.7, 183.1, 302.9, 446.2, 600.3])


def table(**columns):
    rows = zip(*(map(str, np.asarray(each).tolist()) for each in columns.values()), strict=True)
    return "\n".join(map(",".join, [columns, *rows])).encode()


def job(kind, method, readings, **others):
    tables = "".join(f'data.{name} = {{ file = "{name}", unit = "m" }}\n' for name in others)
    head = (
        'format = 1\ninstrument.name = "Simulated"\ndata.file = "readings"\ndata.unit = "m"\n'
        f"{tables}"
    )
    text = f'{head}[method]\nkind = "{kind}"\n{method}'
    return parse_job("simulated", text.encode(), {"readings": readings, **others}.__getitem__)


def calibration_function(rng, size, errors, seed):
    def indication(x):
        return -0.00264 + 0.000575 * np.sqrt(x) + 0.999988 * x

    x, noise = np.linspace(20, 720, size), 0.0008 * errors(rng, size + 1)
    method = (
        f'terms = ["1", "sqrt(x)", "x"]\npredict = [300]\ncorrect = [{indication(500) + noise[-1]}]'
    )
    truth = {"mean[1]": indication(300), "corrected[1]": 500, "residual_sd": 0.0008}
    return job(
        "prediction-variance", method, table(reference=x, indication=indication(x) + noise[:-1])
    ), truth


def budget(rng, size, errors, seed):
    """Repeated readings, and two Type B inputs whose errors are drawn as the job states them."""
    method = """model = ["y = a + b + c"]
inputs.a.column = "a"
inputs.b = { value = 0, half_width = "0.4 mm", distribution = "rectangular" }
inputs.c = { value = 0, standard = "0.1 mm" }"""
    offset = rng.uniform(-4e-4, 4e-4) + rng.normal(0, 1e-4)
    return job("uncertainty-budget", method, table(a=1 - offset + 1e-3 * errors(rng, size))), {
        "y": 1
    }


def circle(rng, size, errors, seed, resamples=1000):
    points = (0.025 + 1e-6 * errors(rng, size)) * np.exp(2j * np.pi * np.arange(size) / size)
    method = f'shape = "circle"\nresamples = {resamples}\nseed = {seed}'
    return job("bootstrap-kde", method, table(x=points.real, y=points.imag)), {
        "radius": 0.025,
        "center_x": 0,
    }


def survey(rng, lines, errors, sigma, per_metre, constant=0.0):
    start, end = np.transpose(list(lines))
    true = np.abs(PILLARS[end] - PILLARS[start])
    distance = true - constant + np.hypot(sigma, per_metre * true) * errors(rng, len(true))
    return table(**{"from": start, "to": end, "distance": distance})


def baseline(rng, size, errors, seed, *, reference=False):
    lines = (
        combinations(range(7), 2) if size == 21 else islice(cycle(permutations(range(7), 2)), size)
    )
    others = (
        {"reference": survey(rng, combinations(range(7), 2), errors, 2e-4, 0)} if reference else {}
    )
    readings = survey(rng, lines, errors, 1e-3, 3e-6, 0.002)
    truth = {
        "additive_constant": 0.002,
        "sigma[1]": math.hypot(1e-3, 9e-5),
        "sigma[2]": math.hypot(1e-3, 1.8e-3),
    }
    return job("hpd-interval", "at = [30, 600]", readings, **others), truth


def grid(rng, size, errors, seed):
    steps = np.linspace(-0.1, 0.1, math.isqrt(size))
    nominal, beta = (steps + 1j * steps[:, None]).ravel(), 5e-6
    noise = 9e-7 * errors(rng, (2, len(nominal)))
    x, y = (1 - 2e-6) * (nominal * np.exp(1j * beta)).real + noise[0], nominal.imag + noise[1]
    truth = {"non_orthogonality": beta, "affinity": 2e-6, "s0": 9e-7}
    return job(
        "grid-test", "", table(x_nominal=nominal.real, y_nominal=nominal.imag, x=x, y=y)
    ), truth


# With a small and a usual number of readings.
SIMULATIONS = {
    "prediction-variance": (calibration_function, (6, 30)),
    "uncertainty-budget": (budget, (3, 10)),
    "bootstrap-kde": (circle, (12, 48)),
    "hpd-interval": (baseline, (21, 42)),
    "grid-test": (grid, (9, 25)),
}
