"""What the engine hands a method, and what it expects back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

import numpy as np

from metroreport.job.schema import Data, Settings
from metroreport.readings import Readings, Role
from metroreport.results import Check, Decision, Quantity, ResultWarning
from metroreport.results.exhibits import Exhibits
from metroreport.stats.arrays import Array
from metroreport.uncertainty.estimates import Estimate

Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""


@dataclass(frozen=True)
class Task(Generic[Settings, Data]):
    settings: Settings
    data: Data | None
    read: Callable[[str, Sequence[Role]], Readings]
    """Reads the table at a key of the job, such as "data" or "data.later"."""
    rng: np.random.Generator
    progress: Progress


@dataclass(frozen=True)
class Findings:
    """The estimates once the engine has added Type B terms, stated and decided them."""

    estimates: Mapping[str, Estimate]
    quantities: Mapping[str, Quantity]
    decisions: Mapping[str, Decision]
    correlations: Mapping[str, Mapping[str, float]]


@dataclass
class Evaluation:
    """A method fills this in, step by step."""

    estimates: dict[str, Estimate] = field(default_factory=dict)
    covariances: list[tuple[Sequence[str], Array]] = field(default_factory=list)
    """Groups of quantities whose correlations are reported."""
    checks: dict[str, Check] = field(default_factory=dict)
    warnings: list[ResultWarning] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    review: Callable[[Findings], list[ResultWarning]] = lambda findings: []
    """Gives the warnings that depend on the final distributions."""
    present: Callable[[Findings], Exhibits] = lambda findings: Exhibits()
    """Makes the tables and figures, which show the final uncertainties."""


@dataclass(frozen=True)
class Method(Generic[Settings, Data]):
    settings: type[Settings]
    data: type[Data]
    evaluate: Callable[[Task[Settings, Data]], Evaluation]
    example: str
    """The folder in jobs/ from which `new` starts."""
