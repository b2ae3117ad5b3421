"""The words of the pages, where the command line and the API would name an option, a field or a flag."""

from collections.abc import Mapping

from pointd.errors import Mend, PointdError
from pointd.operations.continuity import last_good

IN_A_FORM = {
    Mend.GIVE_FILE_TIME: "Give one in “Time, if the file has none”",
    Mend.GIVE_DATE_ORDER: "say which in “03/04/2026 is”, under “How to read the file”",
    Mend.MAP_COLUMN: "or map it in “Other names for columns”",
    Mend.NAME_CONFIGURATION: "Untick “Each row names its receiver”, on the page of one of",
    Mend.NAME_SET_IN_USE: "give its number in “Set that was in use”, under “How to read the file”",
    Mend.ACCEPT_LARGE_CHANGE: "tick “Accept a large change”",
    Mend.GIVE_TRACK_OPTIONS: "",
}

DRIFT_SETTINGS = {
    "max_arcsec": "Bound on the sky (″)",
    "noise_arcsec": "Noise of a scan (″)",
    "fast_arcsec": "Fast part (″)",
    "fast_s": "Fast part fades in (s)",
    "slow_arcsec": "Slow part (″)",
    "slow_s": "Slow part fades in (s)",
    "thermal_arcsec": "Thermal part (″)",
    "fast_level_share": "Level share of the fast part",
}

ANGLES = {"az": "Azimuth", "el": "Elevation", "ha": "Hour angle", "dec": "Declination"}

ON_THE_SKY = {"altaz": ("Cross-elevation", "Elevation"), "equatorial": ("Cross-declination", "Declination")}
"""What cross and along are, on each kind of mount."""

FLAGS = {
    "weather_stale": "The weather is stale, so the last good reading is used.",
    "weather_default": "There is no weather reading, so a standard atmosphere for the site’s height is used.",
    "weather_suspect": "A value from the weather station is doubted, or there has been no good humidity.",
    "weather_fallback": "The weather is from the fallback station.",
    "near_zenith": "The direction is so near the zenith that the correction in azimuth changes very fast.",
    "near_pole": "The direction is so near the pole that the correction in hour angle changes very fast.",
    "below_horizon": "The direction is below the horizon, where refraction is held at its value on the horizon.",
    "near_horizon": "The direction is so low that the model or the refraction cannot be trusted.",
    "drift_at_bound": "The drift is at its bound here, so part of the error is not corrected.",
    "drift_held": "An operator is holding the drift, so it neither fades nor learns.",
    "sensor_stale": "A sensor is silent, so its last value is used, or a stand-in if it has had none.",
    "sensor_out_of_range": "A sensor is far outside the range over which its term was fitted.",
    last_good.FLAG: "The server has not read its database since it started, and answers from its last good snapshot.",
}


def in_words(value: object) -> str:
    """Anything that JSON can hold."""
    if isinstance(value, Mapping):
        return f"({', '.join(f'{name} = {in_words(each)}' for name, each in value.items())})"
    if isinstance(value, list):
        return f"({', '.join(map(in_words, value))})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def for_a_form(error: PointdError) -> str:
    return "".join(IN_A_FORM[each] if isinstance(each, Mend) else each for each in error.parts)
