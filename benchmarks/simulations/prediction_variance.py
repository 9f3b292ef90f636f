"""Simulated calibrations for prediction-variance."""

import numpy as np

from simulations.parts import ERRORS, Setting, job, table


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


def _line(x, y, later, at, truth=(), **columns):
    """The true function is y = x; `later` is a reading of the value `at`."""
    method = f"degree = 1\npredict = [{at}]\ncorrect = [{later}]"
    readings = table(reference=x, indication=y, **columns)
    truths = {"mean[1]": at, "corrected[1]": at, **dict(truth)}
    named = "".join(f'data.columns.{name} = "{name}"\n' for name in columns)
    return job("prediction-variance", method, readings, head=named), truths


def _standards(rng, repeats, errors, spread):
    """Five standards, each off by an error of its own."""
    x = np.linspace(0, 100, 5)
    true = np.repeat(x + spread * errors(rng, 5), repeats)
    return np.repeat(x, repeats), true + 0.002 * errors(rng, len(true))


def stated_standards(rng, size, errors, seed):
    x, y = _standards(rng, size, errors, 0.01)
    later = f"{{ readings = [{60 + 0.002 * errors(rng, 1)[0]}], standard = 0.002 }}"
    given = {"u_indication": np.full(len(x), 0.002), "u_reference": np.full(len(x), 0.01)}
    return _line(x, y, later, 60, **given)


def unstated_standards(spread):
    def simulate(rng, size, errors, seed):
        x, y = _standards(rng, size, errors, spread)
        later = 60 + errors(rng, 2) @ [0.002, spread]
        return _line(x, y, later, 60, {"residual_sd": np.hypot(0.002, spread)})

    return simulate


def missing_term(rng, size, errors, seed):
    """A bow that a straight line cannot follow, and that vanishes at 25."""

    def bow(x):
        return 8e-6 * (x - 25) * (x - 75)

    x, y = _standards(rng, size, errors, 0.0)
    return _line(x, y + bow(x), 25 + 0.002 * errors(rng, 1)[0], 25)


def relative_weights(rng, size, errors, seed):
    x = np.repeat([1.0, 2, 5, 10, 20, 50, 100], size)
    y, later = x * (1 + 0.001 * errors(rng, len(x))), 70 * (1 + 0.001 * errors(rng, 1)[0])
    return _line(x, y, later, 70, {"residual_sd": 0.001}, weight=x**-2)


def saturation(noise):
    """A sensor that saturates, fitted from a start that is off by a factor of five."""

    def simulate(rng, size, errors, seed):
        def indication(x):
            return 10 * (1 - np.exp(-0.02 * x))

        x, off = np.linspace(5, 100, size), noise * errors(rng, size + 1)
        method = (
            'function = "a*(1 - exp(-b*x))"\nstart = { a = 2, b = 0.1 }\n'
            f"predict = [40]\ncorrect = [{indication(30) + off[-1]}]"
        )
        readings = table(reference=x, indication=indication(x) + off[:-1])
        truth = {"a": 10, "b": 0.02, "mean[1]": indication(40), "corrected[1]": 30}
        return job("prediction-variance", method, readings), truth

    return simulate


LACK_OF_FIT = ("lack_of_fit",)
# The first is the usual case, which the tests run too.
SETTINGS = [
    Setting("30 readings", calibration_function, 30, ("not_normal",), tuple(ERRORS)),
    Setting("6 readings", calibration_function, 6, ("not_normal",), tuple(ERRORS)),
    Setting("6 repeats at 5 exact standards", unstated_standards(0.0), 6),
    Setting("6 repeats at 5 standards with u_reference", stated_standards, 6),
    Setting("6 repeats at 5 standards, each off by 5 s", unstated_standards(0.01), 6, LACK_OF_FIT),
    Setting("6 repeats at 5 standards, each off by s/2", unstated_standards(0.001), 6, LACK_OF_FIT),
    Setting("6 repeats at 5 standards, a term missing", missing_term, 6, LACK_OF_FIT),
    Setting("2 repeats at 7 standards, relative weights", relative_weights, 2),
    Setting("a nonlinear curve, 12 readings", saturation(0.05), 12, ("nonlinear",)),
    Setting("a nonlinear curve, 12 noisy readings", saturation(0.5), 12, ("nonlinear",)),
]
