"""Observations as the drift filter takes them."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from pointd.arrays import Floats
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.chronology import Rows
from pointd.pointing import CoefficientSet
from pointd.pointing.drift import shapes
from pointd.pointing.model import OFFSET_TERMS
from pointd.pointing.sun import AIR_SENSOR, SUN_SENSORS
from pointd.pointing.terms.evaluator import evaluated


@dataclass(frozen=True)
class Scans:
    """A row for each. They are in order of time when they reach the filter."""

    seconds: Floats
    places: Floats
    """The mechanical angles, in degrees."""
    shapes: Floats
    """The value there of each of the drift's shapes."""
    axes: Floats
    """What 1″ along each of the mount's axes, last, does to each of the axes that were measured."""
    residuals: Floats
    """Measured less the set's prediction, in arcsec; NaN for an axis that was not measured."""
    sigmas: Floats
    """0 where none was stated."""
    sun: Floats
    """0 if the site's longitude is unknown."""
    air_c: Floats

    @classmethod
    def of(cls, batch: MeasurementBatch, coefficients: CoefficientSet) -> Self:
        """Every measurement must have a time."""
        places, knows_sun = batch.mechanical(coefficients), batch.mount.site.longitude_deg is not None
        return cls(
            seconds=np.array([each.time.timestamp() for each in batch.measurements if each.time]),
            places=np.column_stack(places),
            shapes=np.column_stack(evaluated(batch.mount, shapes(batch.mount.kind), places)),
            axes=batch.design(OFFSET_TERMS, coefficients),
            residuals=batch.residuals_arcsec(coefficients),
            sigmas=np.nan_to_num(batch.sigmas_arcsec),
            sun=np.column_stack([batch.sensor(name) if knows_sun else 0 * places.lon for name in SUN_SENSORS]),
            air_c=batch.sensor(AIR_SENSOR),
        )

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: slice | Rows) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def air_at(self, row: int) -> float | None:
        return None if np.isnan(self.air_c[row]) else float(self.air_c[row])

    def less(self, offset: tuple[float, float]) -> Self:
        """With what a local offset has corrected taken out."""
        return replace(self, residuals=self.residuals - self.axes @ np.array(offset))
