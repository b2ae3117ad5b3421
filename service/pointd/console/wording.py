"""The words of the forms, where the command line and the API would name an option or a field."""

from pointd.errors import Mend, PointdError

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


def for_a_form(error: PointdError) -> str:
    return "".join(IN_A_FORM[each] if isinstance(each, Mend) else each for each in error.parts)
