"""A correction laid out for people, with each of its parts."""

from pointd.arrays import ARCSEC_PER_DEG
from pointd.cli.shared.output import Json, number, say, table
from pointd.maths import SCALAR
from pointd.pointing.frames import AXES, Mount, axis_words, wrapped

_FLAGS = {
    "weather_default": "there is no weather, so refraction is that of a standard atmosphere",
    "weather_stale": "the weather is old",
    "weather_suspect": "the weather is in doubt",
    "near_zenith": "the model is approximate so near the zenith",
    "near_pole": "the model is approximate so near the pole",
    "below_horizon": "the target is below the horizon",
}


def print_correction(answer: Json, mount: Mount, flipped: bool) -> None:
    axes = AXES[mount.kind]
    lon, lat, cross = map(axis_words, (*axes, axes.cross))
    say(
        f"Drive to {lon} {answer[f'encoder_{axes.lon}_deg']:z.6f}°, {lat} {answer[f'encoder_{axes.lat}_deg']:z.6f}°.\n",
        "bold",
    )
    total = answer[f"delta_{axes.cross}_arcsec"], answer[f"delta_{axes.lat}_arcsec"]
    parts = {
        "Refraction": _refraction_arcsec(answer, mount, flipped),
        "Drift": (answer["drift_cross_arcsec"], answer["drift_along_arcsec"]),
        "Local offset": (answer["local_offset_cross_arcsec"], answer["local_offset_along_arcsec"]),
    }
    model = [whole - sum(each) for whole, *each in zip(total, *parts.values(), strict=True)]
    rows = [("Model", model), *parts.items(), ("Correction", total)]
    table(["On the sky", f"{cross} ″>", f"{lat} ″>"], [(name, *map(number, sizes)) for name, sizes in rows])
    say(f"\nThe correction is encoder − target. In {lon} itself it is {answer[f'delta_{axes.lon}_arcsec']:+z.3f}″.")
    if answer["coefficient_set"]:
        age_s = answer["weather_age_s"]
        say(
            f"It is from set {answer['coefficient_set']}"
            + ("." if age_s is None else f", with weather {age_s:.0f} s old.")
        )
    if answer["expected_error_arcsec"]:
        say(f"The expected error is {answer['expected_error_arcsec']:.2f}″.")
    # The weather matters only to refraction.
    for flag in (each for each in answer["flags"] if answer["refraction_arcsec"] or not each.startswith("weather_")):
        say(f"Flag {flag}" + (f": {_FLAGS[flag]}." if flag in _FLAGS else "."), "yellow")


def _refraction_arcsec(answer: Json, mount: Mount, flipped: bool) -> tuple[float, float]:
    """An answer gives the lift along the vertical. This is what it comes to on the mount's own axes."""
    if not (lift := answer["refraction_arcsec"]):
        return 0.0, 0.0
    if mount.kind == "altaz":
        return 0.0, -lift if flipped else lift
    az, el = (answer[f"encoder_{axis}_deg"] - answer[f"delta_{axis}_arcsec"] / ARCSEC_PER_DEG for axis in AXES["altaz"])
    (ha, dec), (lifted_ha, lifted_dec) = (
        mount.flip(SCALAR, *mount.turned(SCALAR, az, each, "equatorial"), flipped)
        for each in (el, el + lift / ARCSEC_PER_DEG)
    )
    cross_deg = wrapped(SCALAR, lifted_ha - ha) * SCALAR.sin_cos(lifted_dec)[1]
    return cross_deg * ARCSEC_PER_DEG, (lifted_dec - dec) * ARCSEC_PER_DEG
