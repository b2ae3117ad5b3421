"""What a new set does that the observations cannot vouch for."""

from dataclasses import dataclass, replace

import numpy as np

from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.configuration_data import ConfigurationData
from pointd.fitting.solving.procedure import FitOutcome
from pointd.pointing import CoefficientSet
from pointd.pointing.frames import AXES


@dataclass(frozen=True)
class Untested:
    axis: str | None
    """One that was never measured. In a joint fit, it is the one on which the beam moves most."""
    axis_movement_arcsec: float
    """The RMS of the new set less the active one on that axis, at the places of the observations."""
    refraction: bool
    """It is changed, and all the targets were already refracted."""
    held: bool
    """The set has terms that were not fitted, and its stated error leaves theirs out."""


def untested(outcome: FitOutcome) -> Untested:
    pairs = [each for each in zip(outcome.solved.parts, outcome.sets, strict=True) if each[0].batch.measurements]
    movement, axis = max(filter(None, (_unmeasured(*each) for each in pairs)), default=(0.0, None))
    free = {term.key for term in outcome.spec.free.values()}
    return Untested(
        axis=axis,
        axis_movement_arcsec=movement,
        refraction=any(
            new.refraction != part.active.refraction and not any(each.air for each in part.batch.measurements)
            for part, new in pairs
        ),
        held=any(v and key not in {*free, *new.smooth_terms} for _, new in pairs for key, v in new.values.items()),
    )


def _unmeasured(part: ConfigurationData, new: CoefficientSet) -> tuple[float, str] | None:
    batch = part.batch
    if (measured := batch.measured.any(axis=0)).all():
        return None
    column, names = int(measured.argmin()), AXES[batch.measurements[0].frame]
    both = [replace(each, is_encoder=False, cross=0.0, along=0.0) for each in batch.measurements]
    whole = MeasurementBatch(both, batch.mount, batch.wavelength_m)
    moved = (whole.residuals_arcsec(new) - whole.residuals_arcsec(part.active))[:, column]
    return float(np.sqrt(np.mean(moved**2))), (names.cross, names.lat)[column]
