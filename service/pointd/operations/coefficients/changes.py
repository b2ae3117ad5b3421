"""What a proposal would change in one configuration, worked out when it is made."""

from dataclasses import replace

from pointd.atmosphere import Refraction
from pointd.config import Config, Telescope
from pointd.errors import InputError, listing
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.settings import PhysicalSettings
from pointd.pointing import CoefficientSet, Drift
from pointd.pointing.movement import Movement, beam_movement
from pointd.pointing.sun import AIR_SENSOR, BUILT_IN_SENSORS
from pointd.pointing.terms.families import find_term
from pointd.pointing.terms.families.vla import PAD_PREFIX
from pointd.pointing.terms.term import SCALE_KEY
from pointd.pointing.unchaining import unchained
from pointd.validation import Output

_BUILT_IN_RANGES = {AIR_SENSOR: (-10.0, 30.0), "sun_north": (-1.0, 1.0), "sun_east": (-1.0, 1.0), "sun_up": (0.0, 1.0)}
_ADDITIONS = ("refraction:", "fourier:", "track:", PAD_PREFIX)


class TermChange(Output):
    old: float | None
    """Null where the set does not have the term."""
    new: float | None
    change: float
    sigma: float | None
    """The error of the new value or, if that is unknown, of the old."""
    change_sigmas: float | None
    unit: str
    smooth: bool = False
    """A smooth fit added it, so that it means nothing by itself."""


class Change(Output):
    receiver: str
    focus: str
    base_set: int | None
    """The set that was active when the proposal was made."""
    coefficients: CoefficientSet
    old_refraction: Refraction | None
    terms: dict[str, TermChange]
    movement: Movement
    """Of the beam. For a first set, against no terms at all."""
    old_drift: Drift | None = None
    had_azimuth_table: bool = False
    settings: PhysicalSettings | None = None
    """Only where the proposal is of an edit of the configuration. Any other keeps the approved settings."""

    @property
    def largest_arcsec(self) -> float:
        """The most that approval moves the beam by, or newly lets the drift move it by."""
        old, new = (each.max_arcsec if each else 0.0 for each in (self.old_drift, self.coefficients.drift))
        return max(self.movement.largest_arcsec, new if new > old else 0.0)


def describe(config: Config, key: ConfigurationKey, base: InstalledSet | None, new: CoefficientSet) -> Change:
    """Compare a new set with its base: each term's change, and how far the beam would move."""
    telescope, wavelength_m = config.telescope(key.telescope), config.configuration(*key).wavelength_m
    old = base.coefficients if base else CoefficientSet(refraction=replace(new.refraction, scale=1.0))
    ranges = _ranges_of_sensors(telescope)
    if unknown := [name for name in new.sensors if name not in (*telescope.sensors, *BUILT_IN_SENSORS)]:
        raise InputError(
            f"{key.telescope} has no sensor {listing(unknown)}: add it under [telescopes.{key.telescope}.sensors]. "
            f"There are {listing([*telescope.sensors, *BUILT_IN_SENSORS])}."
        )
    terms, before, after = {}, dict(old.values), dict(new.values)
    if old.refraction.scale != new.refraction.scale:
        before[SCALE_KEY], after[SCALE_KEY] = old.refraction.scale, new.refraction.scale
    for name in before | after:
        change = after.get(name, 0.0) - before.get(name, 0.0)
        sigma = new.sigmas.get(name, old.sigmas.get(name))
        terms[name] = TermChange(
            old=before.get(name),
            new=after.get(name),
            change=change,
            sigma=sigma,
            change_sigmas=change / sigma if sigma else None,
            unit=find_term(name, telescope.mount).unit,
            smooth=name in (new if name in after else old).smooth_terms,
        )
    return Change(
        receiver=key.receiver,
        focus=key.focus,
        base_set=base.id if base else None,
        coefficients=new,
        old_refraction=old.refraction if base else None,
        terms=terms,
        movement=beam_movement(telescope.geometry, old, new, wavelength_m, telescope.reach, ranges),
        old_drift=old.drift,
        had_azimuth_table=old.azimuth_table is not None,
    )


def _ranges_of_sensors(telescope: Telescope) -> dict[str, tuple[float, float]]:
    """For terms that were not fitted."""
    return _BUILT_IN_RANGES | {name: each.range for name, each in telescope.sensors.items() if each.range}


def change_warnings(config: Config, telescope: str, change: Change) -> list[str]:
    """What an approver might not see in the coefficients."""
    new, which, warnings = change.coefficients, f"{change.receiver}/{change.focus}", _mixed_family_warnings(change)
    if new.drift and new.drift != change.old_drift:
        warnings.append(
            f"The drift may move the beam of {which} by up to {new.drift.max_arcsec:g}″, with no further approval."
        )
    elif change.old_drift and not new.drift:
        warnings.append(f"This switches the drift of {which} off.")
    if change.had_azimuth_table and not new.azimuth_table:
        warnings.append(f"This drops the azimuth table of {which}.")
    bounded = {*new.sensor_ranges, *_ranges_of_sensors(config.telescope(telescope))}
    if free := [name for name in new.sensors if name not in bounded]:
        warnings.append(
            f"Nothing bounds the terms in {listing(free)}, and the movement of the beam leaves them out: "
            "fit them, or give each sensor a range in the configuration."
        )
    had_sensors = any("*" in name and term.old is not None for name, term in change.terms.items())
    settings = config.telescope(telescope)
    needs_chain = bool(new.chain) and unchained(settings.geometry, new, settings.reach.flips) is None
    had_more = change.old_drift or had_sensors or change.had_azimuth_table
    if needs_chain or ((new.drift or new.sensors or new.azimuth_table) and not had_more):
        warnings.append(
            "A follower that reads only snapshot format 1 cannot compute this set. Once it is approved, such a "
            f"follower of {telescope} keeps its last snapshot and flags it as stale, or does not start. "
            "Upgrade the followers first."
        )
    return warnings


def _mixed_family_warnings(change: Change) -> list[str]:
    """Moving to another family leaves the old one's terms in, which is rarely what was meant."""
    # The others are made to be added to a model.
    whole = {name: term for name, term in change.terms.items() if not (term.smooth or name.startswith(_ADDITIONS))}
    families = {name.partition(":")[0] for name, term in whole.items() if term.new is not None}
    before = {name.partition(":")[0] for name, term in whole.items() if term.old is not None}
    kept, added = sorted(families & before), sorted(families - before)
    if not (kept and added):
        return []
    return [
        f"The new {listing(added)} terms add to the active {listing(kept)} terms. To replace them, use from_scratch."
    ]
