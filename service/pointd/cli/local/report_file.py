"""Writing the report of `pointd fit --report`."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pydantic_core import to_jsonable_python

from pointd.cli.shared.files import check_writable
from pointd.errors import InputError, listing
from pointd.fitting import FitReport, Measurement
from pointd.formats import Run
from pointd.pointing import CoefficientSet, Mount

_SUFFIXES = (".html", ".pdf", ".png")


class Fitted(NamedTuple):
    report: FitReport
    mount: Mount
    measurements: Sequence[Measurement]
    """Those that went in. Some may have been clipped or left out."""


def check(path: Path, sources: Sequence[Path], option: str = "--report", suffixes: Sequence[str] = _SUFFIXES) -> None:
    """Refuse now what would otherwise fail after the fit."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{option} is {path}, but must end in {listing(suffixes).replace(' and ', ' or ')}.")
    check_writable(path, sources, option, option.removeprefix("--"))


def write(path: Path, title: str, run: Run, fitted: Fitted, start: CoefficientSet | None) -> None:
    # Imported here because matplotlib is slow to load, and no other command needs it.
    from pointd.plots.report import Report
    from pointd.plots.residuals import Residuals

    fit = to_jsonable_python(fitted.report)
    residuals = Residuals.of(fit, fitted.mount, list(_times(fitted)), knows_latitude=run.latitude_deg is not None)
    printable = title.encode(errors="replace").decode()
    report = Report(printable, fit, residuals, fitted.report.coefficients, run.wavelength_m, start)
    writers = dict(zip(_SUFFIXES, (report.html, report.pdf, report.png), strict=True))
    path.write_bytes(writers[path.suffix.lower()]())


def _times(fitted: Fitted) -> Iterator[datetime | None]:
    """Residuals are in the order of the measurements, less those left out. Ids in a file may repeat."""
    remaining = iter(fitted.measurements)
    for each in fitted.report.residuals:
        wanted = (each.id, *each.target.values())
        yield next(m.time for m in remaining if (m.label, m.target_lon_deg, m.target_lat_deg) == wanted)
