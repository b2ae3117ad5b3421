"""Whether the weather moves a telescope's beam. Where it does not, nothing about the weather is an alarm."""

from pointd.live.snapshot import Snapshot
from pointd.operations.fits.datasets import keys_of
from pointd.pointing import CoefficientSet
from pointd.pointing.sun import AIR_SENSOR
from pointd.tracking.varying import sensed_by


def moves_with_weather(coefficients: CoefficientSet) -> bool:
    """By refraction, or by the air's temperature in a term or in the drift."""
    refraction = coefficients.refraction
    return (refraction.method != "none" and refraction.scale != 0) or AIR_SENSOR in sensed_by(coefficients)


def uses_weather(snapshot: Snapshot, telescope: str) -> bool:
    """Whether any of its active sets does."""
    active = (snapshot.active.get(key) for key in keys_of(snapshot.config, telescope))
    return any(moves_with_weather(each.coefficients) for each in active if each)


def stations_in_use(snapshot: Snapshot) -> set[str]:
    """Those that some active set relies on, or would fall back on."""
    relying = (each for each in snapshot.active.values() if moves_with_weather(each.coefficients))
    return {station for each in relying for station in each.settings.stations}
