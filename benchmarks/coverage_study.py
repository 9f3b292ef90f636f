"""How often do the stated 95 % intervals hold the true value?

    python benchmarks/coverage_study.py [--runs 2000] [--only METHOD]

Each simulated calibration is a job file and its readings, and goes through the real engine.
"""

import argparse
import math
import os
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from simulations import ERRORS, SIMULATIONS

from metroreport import InputError, compute

# The warnings by which the program says that an interval may miss its probability.
CAUTIONS = {"few_points", "few_readings", "no_constant_part"}


def covered(method, size, errors, run):
    """For each quantity, whether its interval holds the truth; and whether the program warned."""
    seed = [list(SIMULATIONS).index(method), size, list(ERRORS).index(errors), run]
    job, truth = SIMULATIONS[method][0](np.random.default_rng(seed), size, ERRORS[errors], run)
    try:
        results = compute(job)
    except InputError:
        return {}, set()
    hits = {
        name: (found := results.quantities[name].interval)[0] <= true <= found[1]
        for name, true in truth.items()
    }
    return hits, {
        name for each in results.warnings if each.code in CAUTIONS for name in each.quantities
    }


def share(hits):
    rate = np.mean(hits)
    return f"{100 * rate:.1f} ± {100 * math.sqrt(rate * (1 - rate) / len(hits)):.1f}"


def study(method, size, runs, pool):
    cells, notes = defaultdict(list), []
    for errors in ERRORS:
        settings = zip(*product([method], [size], [errors], range(runs)), strict=True)
        outcomes = list(pool.map(covered, *settings, chunksize=50))
        done = [each for each in outcomes if each[0]]
        if len(done) < runs:
            notes.append(f"{method}, {size}, {errors}: {runs - len(done)} refused")
        for name in done[0][0]:
            cells[name].append(share([hits[name] for hits, _ in done]))
            quiet = [hits[name] for hits, warned in done if name not in warned]
            if errors == "normal" and 0 < len(quiet) < len(done):
                notes.append(
                    f"{method}, {size}, normal, {name}: {share(quiet)} in the {len(quiet)} "
                    "runs without a warning"
                )
    for name, row in cells.items():
        print(f"| {method} | {size} | `{name}` | {' | '.join(row)} |", flush=True)
    return notes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--only", choices=SIMULATIONS)
    arguments = parser.parse_args()
    print(f"| Method | Size | Quantity | {' | '.join(each.capitalize() for each in ERRORS)} |")
    print("|---" * (3 + len(ERRORS)) + "|")
    with ProcessPoolExecutor() as pool:
        chosen = [arguments.only] if arguments.only else SIMULATIONS
        notes = [
            note
            for method in chosen
            for size in SIMULATIONS[method][1]
            for note in study(method, size, arguments.runs, pool)
        ]
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
