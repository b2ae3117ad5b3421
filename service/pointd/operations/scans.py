"""Taking raw scans, and turning the good ones into observations."""

from typing import Annotated

from pydantic import Field

from pointd.config import Config
from pointd.errors import InputError
from pointd.fitting import ScanResult, reduce_scan, widened_beam_arcsec
from pointd.fitting.scans import MOST_SAMPLES, ScanMethod, SourceShape
from pointd.formats.observation import Circumstances, ObservationId
from pointd.operations import audit
from pointd.operations.observations import Observations, Upload
from pointd.operations.principal import Principal
from pointd.operations.resolving import PostedObservation
from pointd.store.database import Database
from pointd.validation import Id, Input, Label, Number, Output, Time

_Samples = Annotated[list[Number], Field(max_length=MOST_SAMPLES)]


class AxisScan(Input):
    """Five powers at −4, −1, 0, +1 and +4 steps, or any number at `offsets_arcsec`; evenly spaced in time."""

    powers: _Samples
    step_arcsec: Number | None = None
    """On the sky. Negative for a scan that runs backwards."""
    offsets_arcsec: _Samples | None = None
    noise: Number | None = None
    """The standard deviation of one sample."""


class Scan(Circumstances):
    """Scans along one axis or both, centred on where the correction for this target said to drive."""

    id: ObservationId
    time: Time
    receiver: Label
    focus: Label
    coefficient_set: Id
    cross_el: AxisScan | None = None
    el: AxisScan | None = None
    cross_dec: AxisScan | None = None
    dec: AxisScan | None = None
    method: ScanMethod = "gaussian"
    source_size_arcsec: Number = 0.0
    """The half-power width of a Gaussian source, or the diameter of a disk."""
    source_shape: SourceShape = "gaussian"

    def axes(self) -> dict[str, AxisScan]:
        axes = {name: value for name, value in self if isinstance(value, AxisScan)}
        if not axes or not (axes.keys() <= {"cross_el", "el"} or axes.keys() <= {"cross_dec", "dec"}):
            raise InputError("Give scans along cross_el and el, or along cross_dec and dec; one of a pair is enough.")
        return axes


class ScanAnswer(Output):
    axes: dict[str, ScanResult]
    observation: str | None
    """The id of the observation that the accepted axes became; null if there are none."""
    run: str
    beamwidth_arcsec: float
    """Widened by the source."""
    warnings: list[str]


class Scans:
    def __init__(self, config: Config, database: Database, observations: Observations) -> None:
        self._config, self._database, self._observations = config, database, observations

    def add(self, telescope: str, scan: Scan, by: Principal) -> ScanAnswer:
        settings = self._config.configuration(telescope, scan.receiver, scan.focus)
        if settings.beamwidth_arcsec is None:
            raise InputError(f"Scans need beamwidth_arcsec for {settings} among telescopes.{telescope}.configurations.")
        beam = widened_beam_arcsec(settings.beamwidth_arcsec, scan.source_size_arcsec, scan.source_shape)
        results, measured, warnings = {}, {}, []
        for name, axis in scan.axes().items():
            try:
                result = reduce_scan(
                    **dict(axis), beamwidth_arcsec=beam, saturation=settings.saturation, method=scan.method
                )
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            results[name] = result
            if result.accepted:
                measured[f"offset_{name}_arcsec"] = result.offset_arcsec
                if axis.noise is None and len(axis.powers) < 10:
                    warnings.append(f"{name} has no noise, so its error is rough and is not used as a weight.")
                else:
                    measured[f"sigma_{name}_arcsec"] = max(result.sigma_arcsec or 0, 1e-6)

        run, raw = scan.run or f"scans-{scan.time:%Y-%m-%d}", scan.model_dump(exclude=set(Circumstances.model_fields))
        if measured:
            observation = PostedObservation.parse(
                scan.model_dump(include=set(Circumstances.model_fields), exclude_none=True) | measured
            )
            warnings += self._observations.add(telescope, Upload(run=run, observations=[observation]), by, raw).warnings
        else:
            with self._database.writing() as connection:
                reasons = {name: each.rejection for name, each in results.items()}
                audit.record(connection, by.name, "scan rejected", telescope, id=scan.id, source=scan.source, **reasons)
        return ScanAnswer(
            axes=results, observation=scan.id if measured else None, run=run, beamwidth_arcsec=beam, warnings=warnings
        )
