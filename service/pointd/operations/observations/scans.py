"""Taking raw scans, and turning the good ones into observations."""

import scipy.optimize  # noqa: F401 - or the first scan would import it, while corrections are being served

from pointd.config import Config
from pointd.errors import InputError
from pointd.fitting import reduce_scan, widened_beam_arcsec
from pointd.formats.observation import Circumstances
from pointd.formats.scan import Scan, ScanAnswer
from pointd.live.principal import Principal
from pointd.operations import audit
from pointd.operations.observations.intake import Observations, Upload
from pointd.operations.observations.resolving import PostedObservation
from pointd.store.database import Database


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
                raise InputError(f"{name}: ", error) from None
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
            upload = Upload(run=run, observations=[observation])
            warnings += self._observations.add(telescope, upload, by, raw, doubts=warnings).warnings
        else:
            with self._database.writing() as connection:
                reasons = {name: each.rejection for name, each in results.items()}
                audit.record(connection, by.name, "scan rejected", telescope, id=scan.id, source=scan.source, **reasons)
        return ScanAnswer(
            axes=results, observation=scan.id if measured else None, run=run, beamwidth_arcsec=beam, warnings=warnings
        )
