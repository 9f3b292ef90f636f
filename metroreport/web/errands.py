"""Work that a page waits for, in a worker."""

import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from metroreport.errors import ResourceError
from metroreport.web.workers import Progress, Rank, UnwantedError, workers

Outcome = TypeVar("Outcome")


class TooSlowError(ResourceError):
    pass


def errand(work: Callable[[], Outcome], rank: Rank = Rank.PAGES, seconds: float = 30) -> Outcome:
    """`work` must pickle. It is given up once no one can be expected to wait any longer."""
    return long_errand(partial(_quietly, work), rank, seconds)


def long_errand(work: Callable[[Progress], Outcome], rank: Rank, seconds: float) -> Outcome:
    """The same for work that tells its progress, and so can make way for quick work."""
    end = time.monotonic() + seconds
    try:
        return workers().run(work, rank, wanted=lambda: time.monotonic() < end)
    except UnwantedError:
        raise TooSlowError(
            f"this was not done within {seconds:g} s; try again, or use the command line"
        ) from None


def _quietly(work: Callable[[], Outcome], _progress: Progress) -> Outcome:
    return work()
