"""A correction from a model file, in the fields of the server's answer."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from pointd.atmosphere import Air, Site
from pointd.atmosphere.checks import check_pressure_at_height, checked_air
from pointd.atmosphere.methods import Method
from pointd.cli.local import model_file
from pointd.cli.local.site_options import MID_LATITUDE_DEG, height_of
from pointd.cli.shared.output import Json
from pointd.errors import InputError, listing
from pointd.pointing import CoefficientSet, Corrector, Mount
from pointd.pointing.frames import AXES, Frame
from pointd.pointing.sun import AIR_SENSOR
from pointd.pointing.terms.families import find_terms
from pointd.tracking.in_effect import promised_error_arcsec

_ANY_WAVELENGTH_M = 0.21
_WEATHER = "--pressure-hpa, --temperature-c and --relative-humidity-pct"
_ONLY_A_SERVER_HAS = {
    **dict.fromkeys(("coefficient_set", "weather_reading", "weather_age_s", "local_offset")),
    **{f"{part}_{axis}_arcsec": 0.0 for part in ("local_offset", "drift") for axis in ("cross", "along")},
}
_FLAGS_OF: dict[Frame, set[str]] = {"altaz": {"near_zenith", "below_horizon"}, "equatorial": {"near_pole"}}


@dataclass(frozen=True)
class Given:
    """What a server would know from its configuration, its station and its sensors. The names are the options'."""

    refraction: Method | None
    pressure_hpa: float | None
    temperature_c: float | None
    relative_humidity_pct: float | None
    dew_point_c: float | None
    sensor: dict[str, float] | None
    mount: Frame | None
    latitude_deg: float | None
    height_m: float | None
    wavelength_m: float | None

    def air(self) -> Air | None:
        if (self.pressure_hpa, self.temperature_c, self.relative_humidity_pct, self.dew_point_c) == (None,) * 4:
            return None
        humidities = (self.dew_point_c, self.relative_humidity_pct)
        if self.pressure_hpa is None or self.temperature_c is None or humidities == (None, None):
            raise InputError(f"The weather needs all of {_WEATHER} (or --dew-point-c).")
        return checked_air(self.pressure_hpa, self.temperature_c, *humidities)


def correction(
    path: Path, receiver: str | None, frame: Frame, target: dict[str, Any], given: Given, warnings: list[str]
) -> tuple[Json, Mount]:
    stated_kind, latitude_deg = model_file.stated_mount(path, receiver)
    if (kind := given.mount or stated_kind) is None:
        raise InputError(f"The terms of {path} suit either kind of mount: say which with --mount.")
    latitude_deg = latitude_deg if given.latitude_deg is None else given.latitude_deg
    found, air = model_file.read(path, kind, latitude_deg, receiver), given.air()
    # Weather is of no use but for refraction, so to give it is to ask for that.
    method = given.refraction or ("ray-trace" if air and found.format != "json" else None)
    model = replace(found.coefficients, refraction=model_file.refraction_for(path, found, method))
    refracting = model.refraction.method != "none"
    warnings += found.warnings
    _check_enough(model, kind, frame, latitude_deg, air, given)
    if refracting and latitude_deg is None:
        warnings.append("No --latitude-deg: refraction is computed for the gravity at 45°.")
    if air and not refracting:
        warnings.append("The weather is not used for refraction, as that is none. --refraction ray-trace applies it.")
    if model.drift:
        warnings.append("The model follows a drift, which only a server can do. It is left out.")

    height_m = given.height_m or 0.0
    if air and refracting and given.height_m is None:
        height_m = height_of(air, warnings)
    mount = Mount(kind, Site(MID_LATITUDE_DEG if latitude_deg is None else latitude_deg, height_m))
    if air and refracting:
        check_pressure_at_height(air, height_m, mend="Give the pressure at the telescope, not at sea level.")
    wavelength_m = _ANY_WAVELENGTH_M if given.wavelength_m is None else given.wavelength_m
    corrected = Corrector(mount, model, air or Air.standard(height_m), wavelength_m, sensors=given.sensor).correct(
        **target
    )

    # An answer is in az/el, and in HA/Dec where those are in play; but one frame is all there is with no latitude.
    frames = {kind} if latitude_deg is None else {"altaz", kind, frame}
    others = [each for each in AXES if each not in frames]
    hidden = {word for each in others for word in (*AXES[each], *_FLAGS_OF[each])}
    names = [
        each.name for each in fields(corrected) if each.name != "flags" and hidden.isdisjoint(each.name.split("_"))
    ]
    flags = [name for name, raised in corrected.flags.items() if raised and name not in hidden]
    answer = {name: float(getattr(corrected, name)) for name in names} | _ONLY_A_SERVER_HAS
    flags = ["weather_default"] * (refracting and air is None) + flags
    return answer | {"expected_error_arcsec": promised_error_arcsec(model), "flags": flags}, mount


def _check_enough(
    model: CoefficientSet, kind: Frame, frame: Frame, latitude_deg: float | None, air: Air | None, given: Given
) -> None:
    """Ask at once for all that this correction needs and lacks."""
    refracting, lacking = model.refraction.method != "none", []
    needs_latitude = [term.name for term in find_terms(model.values, kind, None).values() if term.needs_latitude]
    needs_latitude += [f"turning the target into the angles of an {kind} mount"] * (frame != kind)
    needs_latitude += ["refraction"] * (refracting and kind == "equatorial")
    if needs_latitude and latitude_deg is None:
        lacking.append(f"Give --latitude-deg, for {listing(needs_latitude)}.")
    if refracting and given.wavelength_m is None:
        lacking.append("Give --wavelength-m, for refraction (0.55e-6 for green light).")
    if refracting and air is None and given.height_m is None:
        lacking.append(f"Give {_WEATHER}; or --height-m, for a standard atmosphere.")
    sensors = [name for name in model.sensors if name not in (given.sensor or {}) and not (air and name == AIR_SENSOR)]
    lacking += [f"Give --sensor {name}=VALUE, as the model has terms in it." for name in sensors]
    if lacking:
        raise InputError(" ".join(lacking))
