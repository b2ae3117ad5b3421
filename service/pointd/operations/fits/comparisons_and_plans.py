"""Comparisons and plans. Each runs in a worker process, and changes nothing."""

from dataclasses import replace
from datetime import UTC, datetime

from pointd.config import Config
from pointd.errors import InputError
from pointd.fitting import Candidate, Comparison, Plan, compare, plan
from pointd.fitting.star_plan import Star, plan_stars
from pointd.live.installed_sets import ConfigurationKey
from pointd.operations import stored
from pointd.operations.fits.datasets import keys_of, load
from pointd.operations.fits.jobs import chosen_refraction
from pointd.operations.fits.requests import ComparisonRequest, PlanRequest
from pointd.store.database import Database


def comparison(config: Config, database: Database, telescope: str, request: ComparisonRequest) -> Comparison:
    if request.by and request.groups is not None:
        raise InputError("Give either by or groups.")
    settings, keys = config.telescope(telescope), keys_of(config, telescope, request.receiver, request.focus)
    with database.reading() as connection:
        loaded = load(config, connection, keys, request.selection())
    datasets = loaded.observed()
    groups = None if request.groups is None else {name: each.selection() for name, each in request.groups.items()}
    compared = compare(
        datasets,
        settings.geometry,
        (request.by or "run") if groups is None else groups,
        model=request.model,
        terms=request.terms,
        refraction=chosen_refraction(request, datasets),
        from_scratch=request.from_scratch,
        options=loaded.on_its_pad(request.options(None, settings.track_geometry)),
    )
    mixed = len(datasets) > 1 and request.by not in ("receiver", "focus")
    note = ["These are several configurations, whose own offsets may show as differences: name one."] * mixed
    return replace(compared, warnings=compared.warnings + loaded.warnings + note)


def run_plan(config: Config, database: Database, telescope: str, request: PlanRequest) -> Plan:
    settings, lowest = config.telescope(telescope), request.min_elevation_deg
    key = ConfigurationKey(telescope, request.receiver, request.focus)
    wavelength_m = config.configuration(*key).wavelength_m
    with database.reading() as connection:
        active = stored.stored_active(connection, key, config)
        loaded = None if request.from_scratch else load(config, connection, [key], request.selection())
    reach = request.within(settings.reach if lowest is None else replace(settings.reach, min_el_deg=lowest))

    def planner(candidates: list[Candidate] | None) -> Plan:
        return plan(
            request.count,
            settings.geometry,
            model=request.model,
            terms=request.terms,
            in_hand=loaded.datasets[0].measurements if loaded else (),
            candidates=candidates,
            reach=reach,
            noise_arcsec=request.noise_arcsec,
            wavelength_m=wavelength_m,
            active=active.coefficients if active else None,
            track=settings.track_geometry,
        )

    given = request.candidates or []
    stars = [Star(each.source, each.icrs_ra_deg or 0.0, each.icrs_dec_deg or 0.0) for each in given if each.is_icrs]
    if not stars:
        return planner([each.candidate() for each in given] or None)
    if len(stars) < len(given):
        raise InputError("Either all the candidates must be in the ICRS, or none.")
    start = request.start_time or datetime.now(UTC)
    return plan_stars(request.count, settings.geometry, stars, start, request.each_s, reach, planner)
