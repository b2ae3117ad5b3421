"""A file of observations, with what the command line adds to it, made ready to fit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from pointd.atmosphere import Refraction, Site
from pointd.atmosphere.checks import check_pressure_at_height
from pointd.cli.local.site_options import MID_LATITUDE_DEG, height_of
from pointd.cli.shared.files import read_file
from pointd.errors import InputError, counted, listing
from pointd.fitting import Measurement
from pointd.fitting.solving.parameters import fit_spec
from pointd.formats import Run, read_run
from pointd.formats.runs.reading import Azimuth, column_mapping
from pointd.formats.times import DateOrder
from pointd.operations.coefficients.choices import RefractionChoice
from pointd.operations.fits.requests import Fitting
from pointd.pointing import CoefficientSet, Mount
from pointd.pointing.frames import Frame
from pointd.pointing.sun import SUN_SENSORS
from pointd.pointing.terms.families import find_family, find_terms

Mask = Annotated[
    str | None, typer.Option(metavar="A,B,…", help="Ids or row numbers to leave out.", rich_help_panel="Observations")
]


class Prepared(NamedTuple):
    measurements: list[Measurement]
    mount: Mount
    refraction: Refraction
    warnings: list[str]


def read(file: Path, azimuth: Azimuth, columns: list[str] | None, date_order: DateOrder | None, **given: object) -> Run:
    """What is `given` of the telescope takes the place of what the file says."""
    run = read_file(
        file, partial(read_run, azimuth=azimuth, columns=column_mapping(columns or ()), date_order=date_order)
    )
    return replace(run, **{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]


def prepared(
    run: Run, request: Fitting, masked: list[str], longitude_deg: float | None, start: CoefficientSet | None = None
) -> Prepared:
    """`start` is the model that the fit begins from, if there is one."""
    start = start or CoefficientSet()
    refraction = (request.refraction or RefractionChoice()).applied_to(start.refraction)
    if in_icrs := any(each.is_icrs for each in run.observations):
        run = _seen_from_the_site(run, request, refraction, longitude_deg)
    warnings = list(run.warnings)
    measurements = _unmasked(run, masked, warnings)
    if not (in_icrs and refraction.method == "none"):
        _note_what_is_assumed(run, warnings)
    refracting = refraction.method != "none" and any(each.air for each in measurements)
    if refracting and run.wavelength_m is None:
        raise InputError("The file has weather, so refraction needs --wavelength-m (0.55e-6 for green light).")
    kind = run.mount or kind_of_mount(request.model, run)
    latitude_deg = _latitude_deg(run, kind, request, list(start.values), refracting, warnings)
    if run.latitude_deg is None:  # the Sun must not be placed by a latitude that was only assumed
        longitude_deg = None
    elif longitude_deg is None and request.drift == "auto":
        warnings.append("No --longitude-deg, so the drift takes no account of the Sun.")
    mount = Mount(kind, Site(latitude_deg, _height_m(run, measurements, warnings), longitude_deg))
    return Prepared(measurements, mount, refraction if refracting else Refraction("none"), warnings)


def _seen_from_the_site(run: Run, request: Fitting, refraction: Refraction, longitude_deg: float | None) -> Run:
    if run.latitude_deg is None or longitude_deg is None:
        raise InputError("The targets are in the ICRS, which needs the site: give --latitude-deg and --longitude-deg.")
    if refraction.method != "none" and any(each.is_icrs and each.air() is None for each in run.observations):
        raise InputError(
            "A target in the ICRS is in vacuum, and the file has no weather to refract it by. "
            "Add the weather's columns, or give --refraction none."
        )
    site = Site(run.latitude_deg, run.height_m or 0, longitude_deg)
    return run.seen_from(Mount(run.mount or kind_of_mount(request.model, run), site))


def _unmasked(run: Run, masked: list[str], warnings: list[str]) -> list[Measurement]:
    """A name is an id or, if no row has that id, a row's number."""
    measurements = run.measurements()
    rows = {str(row + 1): row for row in range(len(measurements))}
    repeats = Counter(run.short_ids)
    rows |= {name: row for row, name in enumerate(run.short_ids) if name and repeats[name] == 1}
    rows |= {each.id: row for row, each in enumerate(run.observations) if each.id}
    if unknown := [name for name in masked if name not in rows]:
        raise InputError(
            f"--mask names {listing(unknown)}, which is neither an id nor a row from 1 to {len(measurements)}."
        )
    if dropped := {rows[name] for name in masked}:
        warnings.append(f"Masked: {listing(measurements[row].label for row in sorted(dropped))}.")
    return [each for row, each in enumerate(measurements) if row not in dropped]


def _note_what_is_assumed(run: Run, warnings: list[str]) -> None:
    if bare := sum(not each.refracted and each.pressure_hpa is None for each in run.observations):
        if bare < len(run.observations):
            line = next(
                n
                for each, n in zip(run.observations, run.lines, strict=True)
                if not each.refracted and each.pressure_hpa is None
            )
            raise InputError(
                f"Some rows have weather and {counted(bare, 'row')} none, the first on line {line}. "
                "Fill it in, or set refracted to true where the target already includes refraction."
            )
        if any("refracted" in each.model_fields_set and not each.refracted for each in run.observations):
            raise InputError("The file says that its targets are not refracted, but has no weather to refract them by.")
        warnings.append("The file has no weather, so its targets count as already refracted.")
    configurations = sorted({f"{each.receiver}/{each.focus}" for each in run.observations})
    if len(configurations) > 1:
        warnings.append(f"The file mixes {listing(configurations)}; one model is fitted to them all.")


def kind_of_mount(model: str | None, run: Run) -> Frame:
    """What the model is for or, if it is for either, what was measured."""
    if model and find_family(model).name == "field-system":
        return "altaz"  # its terms have the same names on both mounts, so only the file or --mount may choose the other
    kinds = list(find_family(model).tables) if model else []
    return kinds[0] if len(kinds) == 1 else run.observations[0].measured().frame


def _latitude_deg(
    run: Run, kind: Frame, request: Fitting, held: Sequence[str], refracting: bool, warnings: list[str]
) -> float:
    if run.latitude_deg is not None:
        return run.latitude_deg
    wanted, select = fit_spec(kind, request.model, request.terms, request.options(None, None)), request.selection()
    terms = {each.key: each for each in (*find_terms(held, kind, None).values(), *wanted.free.values(), *wanted.fixed)}
    needed_for = [term.name for term in terms.values() if term.needs_latitude or term.sensor in SUN_SENSORS]
    if select.daylight or (kind == "equatorial" and (select.az_range_deg or select.el_range_deg)):
        needed_for.append("the selection")
    if (sky := request.usable_sky) and (kind == "equatorial" or sky.ha_range_deg or sky.dec_range_deg):
        needed_for.append("the usable sky")
    if request.auto and kind == "equatorial":
        needed_for.append("choosing terms")
    if any({each.target()[0], each.measured().frame} != {kind} for each in run.observations):
        needed_for.append(f"turning its angles into those of an {kind} mount")
    if refracting and kind == "equatorial":
        needed_for.append("refraction")
    if needed_for:
        raise InputError(f"The file has no latitude, which is needed for {listing(needed_for)}: give --latitude-deg.")
    if refracting:
        warnings.append("No --latitude-deg: refraction is computed for the gravity at 45°.")
    return MID_LATITUDE_DEG


def _height_m(run: Run, measurements: list[Measurement], warnings: list[str]) -> float:
    airs = [each.air for each in measurements if each.air]
    if not airs:
        return 0.0
    if run.height_m is None:
        return height_of(airs[0], warnings)
    try:
        check_pressure_at_height(airs[0], Site(0, run.height_m).height_m, mend="Is it reduced to sea level?")
    except InputError as error:
        warnings.append(str(error))
    return run.height_m
