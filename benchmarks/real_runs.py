"""Other observatories' runs, if POINTD_REFERENCE_DATA names their folder."""

import os
from pathlib import Path

from pointd.atmosphere import Refraction, Site
from pointd.formats import read_run
from pointd.pointing import Mount

_FILES = {
    "MMT": "mmt/k_and_e.dat",
    "Auxiliary Telescope": "auxtel/AT_point_data_20220406_tw004_corr.dat",
    "Paramount": "paramount/run.dat",
    **{f"IRAM 30 m, {month}": f"iram30m/{month}.csv" for month in ("2011-04", "2012-04", "2012-11", "2013-04")},
}
_IRAM_LATITUDE_DEG = 37.0662


def real_runs():
    """The name, the measurements and the arguments of a fit of TPOINT's stock terms, for each."""
    folder = os.environ.get("POINTD_REFERENCE_DATA")
    for name, file in _FILES.items() if folder else ():
        run = read_run((Path(folder) / file).read_bytes())
        measurements = run.measurements()
        mount = Mount(run.mount or "altaz", Site(run.latitude_deg or _IRAM_LATITUDE_DEG, run.height_m or 0))
        refraction = Refraction() if any(each.air for each in measurements) else Refraction("none")
        yield (
            name,
            measurements,
            {"mount": mount, "model": "tpoint", "wavelength_m": run.wavelength_m, "refraction": refraction},
        )
