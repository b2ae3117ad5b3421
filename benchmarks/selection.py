"""Automatic choice of terms: on simulated runs, and on the Rubin Auxiliary Telescope's if it is at hand."""

import os
from pathlib import Path

import numpy as np

from pointd.atmosphere import Site
from pointd.fitting import FitOptions, fit
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.judging.held_out import fold_numbers, sky_rms_arcsec
from pointd.formats import Observation, read_run
from pointd.pointing import Mount

SEEDS = 200
MOUNT = Mount("altaz", Site(38.4))
AUTO = FitOptions(auto=True)
PLANTED = {"fourier:xel_c2_1", "fourier:xel_d2_1"}
TPOINT_6 = "IA IE AN AW TX10 CA"
TPOINT_15 = "IA HASA2 HACA3 HESA2 HECA2 HESA3 HECA4 HESE HECE3 CA HSSE5 AN AW TF TX10"


def simulated_run(seed, twisted):
    """180 points, even over the sky above 10°, with 3″ of noise on each axis and the usual errors of a mount."""
    rng = np.random.default_rng(seed)
    az, el = rng.uniform(0, 2 * np.pi, 180), np.arcsin(rng.uniform(np.sin(np.radians(10)), 1, 180))
    cross = 20 + 40 * np.cos(el) + 15 * np.sin(el) + np.sin(el) * (12 * np.sin(az) - 8 * np.cos(az))
    along = -25 + 30 * np.cos(el) + 12 * np.cos(az) + 8 * np.sin(az)
    cross += twisted * np.cos(el) * (-3.2 * np.sin(2 * az) - 2.0 * np.cos(2 * az))
    rows = zip(np.degrees(az), np.degrees(el), rng.normal(cross, 3), rng.normal(along, 3), strict=True)
    names = ("az_deg", "el_deg", "delta_cross_el_arcsec", "delta_el_arcsec")
    return [Observation.parse(dict(zip(names, row, strict=True))).measurement() for row in rows]


def added(seed, twisted):
    return set(fit(simulated_run(seed, twisted), MOUNT, model="von-hoerner", options=AUTO).added_terms)


def on_the_same_folds(measurements, mount, terms):
    folds, residuals = fold_numbers(len(measurements)), []
    for fold in np.unique(folds):
        training, tested = (
            [m for m, f in zip(measurements, folds, strict=True) if (f == fold) == out] for out in (0, 1)
        )
        fitted = fit(training, mount, model="tpoint", terms=terms.split()).coefficients
        residuals.append(MeasurementBatch(tested, mount, None).residuals_arcsec(fitted))
    return sky_rms_arcsec(np.concatenate(residuals))


def auxiliary_telescope(folder):
    run = read_run((folder / "auxtel/AT_point_data_20220406_tw004_corr.dat").read_bytes())
    mount, every = Mount("altaz", Site(run.latitude_deg)), run.measurements()
    for label, measurements in (("all 54 stars", every), ("without the 14th", every[:13] + every[14:])):
        report = fit(measurements, mount, model="tpoint", options=AUTO)
        six, fifteen = (on_the_same_folds(measurements, mount, terms) for terms in (TPOINT_6, TPOINT_15))
        print(
            f"Auxiliary Telescope, {label}: automatic {report.cross_validated_rms_arcsec:.2f}″ with "
            f"{len(report.terms)} terms ({' '.join(report.terms)}); TPOINT's 6 {six:.2f}″, its 15 {fifteen:.2f}″"
        )


if __name__ == "__main__":
    if folder := os.environ.get("POINTD_REFERENCE_DATA"):
        auxiliary_telescope(Path(folder))
    print(f"Both planted terms found: {sum(added(seed, True) >= PLANTED for seed in range(SEEDS))} of {SEEDS}")
    print(f"Nothing added to noise: {sum(not added(seed, False) for seed in range(SEEDS))} of {SEEDS}")
