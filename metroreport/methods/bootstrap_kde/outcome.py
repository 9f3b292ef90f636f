"""A finished form analysis."""

from dataclasses import dataclass

from metroreport.methods.bootstrap_kde.focal import FocalSurface
from metroreport.methods.bootstrap_kde.form import Form
from metroreport.methods.bootstrap_kde.settings import Settings
from metroreport.methods.bootstrap_kde.spreads import Spread
from metroreport.methods.bootstrap_kde.subjects import Subject


@dataclass(frozen=True)
class Outcome:
    settings: Settings
    subject: Subject
    spread: Spread
    focal: FocalSurface | None
    form: Form | None
