"""RTS2's gpoint file of the kind altaz-manual: a row a star, in degrees, with azimuth from south through west."""

import re
from datetime import UTC, datetime, timedelta
from math import cos, radians

from pointd.errors import InputError
from pointd.formats.observation import Observation
from pointd.formats.runs.run import ON_TOP_OF_A_MODEL, Run
from pointd.formats.text import at_line, numbers, plain

_KIND = re.compile(
    r"^[ \t]*#[ \t]*(altaz-manual|altaz|gem|observatory)((?:[ \t]+[-+.0-9]+){3})[ \t]*$", re.MULTILINE | re.IGNORECASE
)
_J2000, _J2000_JD = datetime(2000, 1, 1, 12, tzinfo=UTC), 2_451_545.0


def read(text: str) -> Run | None:
    """None if no comment names the kind and the site, or if what follows is a table with a header."""
    if not (kinds := {(kind.lower(), *site.split()) for kind, site in _KIND.findall(plain(text))}):
        return None
    rows = [(n, words) for n, line in enumerate(plain(text).split("\n"), 1) if (words := line.split("#")[0].split())]
    if not any(len(words) >= 8 and re.match(r"24[0-9]{5}|[0-9]{5}\.", words[1]) for _, words in rows[:20]):
        return None
    if others := sorted({kind for kind, *_ in kinds} - {"altaz-manual"}):
        raise InputError(
            f"This is an RTS2 gpoint file of the kind {others[0]!r}, whose writers disagree on which of its two "
            "positions is the target. pointd reads only the kind 'altaz-manual'."
        )
    if len(kinds) > 1:
        raise InputError("The file names several sites: split it.")
    _, latitude_deg, height_m = numbers(list(kinds.pop()[1:]))
    observations = []
    for number, words in rows:
        with at_line(number):
            observations.append(_observation(words))
    lines, warnings = [number for number, _ in rows], [f"If RTS2 had a model loaded: {ON_TOP_OF_A_MODEL}"]
    return Run(
        "gpoint", observations, lines, "altaz", latitude_deg, height_m, None, warnings, on_top_of_a_model="maybe"
    )


def _observation(words: list[str]) -> Observation:
    if len(words) != 8:
        raise InputError("A row must have a label, the Julian date, RA, Dec, ΔE, ΔA, elevation and azimuth.")
    julian, _, _, delta_el, delta_az, el, az = numbers(words[1:])
    if not 2_400_000 < julian < 2_500_000:
        raise InputError(f"{words[1][:40]} is not a Julian date.")
    return Observation.parse(
        {
            "source": words[0],
            "time": _J2000 + timedelta(seconds=round((julian - _J2000_JD) * 86400, 3)),
            "az_deg": (az + 180) % 360,
            "el_deg": el,
            "refracted": True,
            "delta_cross_el_arcsec": delta_az * 3600 * cos(radians(el)),
            "delta_el_arcsec": delta_el * 3600,
        }
    )
