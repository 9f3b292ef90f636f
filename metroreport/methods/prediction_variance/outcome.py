"""A fitted function, with the points at which it was used."""

from collections.abc import Sequence
from dataclasses import dataclass

from metroreport.language.phrases import Wording, say
from metroreport.methods.prediction_variance.correction import Corrected
from metroreport.methods.prediction_variance.function import Calibration
from metroreport.methods.prediction_variance.later import Later
from metroreport.methods.prediction_variance.settings import Settings
from metroreport.stats.arrays import Array
from metroreport.units import Unit


@dataclass(frozen=True, eq=False)
class Outcome:
    calibration: Calibration
    settings: Settings
    predicted_at: Array
    corrected: Corrected | None
    later: Sequence[Later]
    tabulated: Corrected | Array

    @property
    def units(self) -> tuple[Unit, Unit]:
        """Of the reference and of the indication."""
        return self.calibration.model.reference_unit, self.calibration.model.indication_unit

    @property
    def argument(self) -> Wording:
        """What the function is a function of."""
        direct = self.calibration.model.direct
        return say("prediction.column." + ("indication" if direct else "reference"))
