"""From a TOML job file to a signed, archived calibration certificate.

Only the names listed here are public. They load on first use, to keep the import quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from metroreport.errors import InputError, MetroreportError, ResourceError
from metroreport.version import VERSION

if TYPE_CHECKING:
    from metroreport.engine import Job, compute, load_job
    from metroreport.results import Results
    from metroreport.workflow.certifying.issuing import Issued, issue
    from metroreport.workflow.certifying.rendering import preview
    from metroreport.workflow.checking.verifying import Verification, verify

__version__ = VERSION
__all__ = [
    "InputError",
    "Issued",
    "Job",
    "MetroreportError",
    "ResourceError",
    "Results",
    "Verification",
    "compute",
    "issue",
    "load_job",
    "preview",
    "verify",
]
_HOMES = {
    "Issued": "workflow.certifying.issuing",
    "Job": "engine",
    "Results": "results",
    "Verification": "workflow.checking.verifying",
    "compute": "engine",
    "issue": "workflow.certifying.issuing",
    "load_job": "engine",
    "preview": "workflow.certifying.rendering",
    "verify": "workflow.checking.verifying",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
