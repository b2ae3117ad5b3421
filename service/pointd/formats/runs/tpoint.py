"""TPOINT observation files: a caption, options, the site line, then a row a star."""

import io
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import dropwhile, islice, takewhile

from pointd.arrays import within
from pointd.atmosphere.air import LAPSE_K_PER_M
from pointd.errors import InputError
from pointd.formats.observation import Observation
from pointd.formats.runs.run import Run
from pointd.formats.text import at_line, checked_hours, is_number, plain, sexagesimal
from pointd.pointing.frames import Frame

_MOUNT_OPTIONS: dict[str, Frame] = {"ALTAZ": "altaz", "EQUAT": "equatorial"}
_HARMLESS_OPTIONS = re.compile(r"NODA|ALLSKY|ROT[A-Z]*")
_EQUINOX = re.compile(r"[JB]?[12][0-9]{3}(\.[0-9]*)?")
_MEAN_PLACES = (
    "The stars are mean places, which need precession, nutation and aberration. "
    "pointd takes apparent places only: write the run with those."
)


@dataclass
class _SiteLine:
    latitude_deg: float
    time: datetime | None = None
    height_m: float | None = None
    wavelength_m: float | None = None
    weather: dict[str, float] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    """On the weather; they matter only if it is used."""


def recognises(text: str) -> bool:
    """Whether there is an option or a site line where a run has them."""
    records = list(islice(filter(None, map(_words, io.StringIO(text))), 3))
    counts = [len(list(takewhile(is_number, words))) for words in records]
    return any(words[0].startswith(":") for words in records) or any(n == 3 or 6 <= n <= 12 for n in counts[:2])


def read(text: str) -> Run:
    """A run of either kind of mount, with what its site line says. Any other text raises InputError."""
    written = text.split("\n")
    records = [(number, words) for number, line in enumerate(written, 1) if (words := _words(line))]
    end = next((i for i, (_, words) in enumerate(records) if i and words[0].upper() == "END"), len(records))
    warnings = [
        f"Line {number} and the rest follow END, and were not read." for number, _ in records[end + 1 : end + 2]
    ]
    mount: Frame | None = None
    site: _SiteLine | None = None
    observations, lines = [], []
    for index, (number, words) in enumerate(records[:end]):
        with at_line(number):
            if words[0].startswith(":"):
                mount = _option("".join(words)[1:].upper(), warnings) or mount
            elif index == 0 and not _is_site_line(words):
                continue  # the caption
            elif site is None:
                site = _site_line(words)
            else:
                observations.append(Observation.parse(_row(words, site, mount) | {"time": site.time}))
                lines.append(number)
    if site is None or not observations:
        raise InputError("The file has no observations.")
    if any(each.ha_deg is not None for each in observations):
        warnings += site.remarks
    mount = mount or observations[0].target()[0]
    place, names = (site.latitude_deg, site.height_m), [_name(written[number - 1]) for number in lines]
    return Run("tpoint", observations, lines, mount, *place, site.wavelength_m, warnings, names=names)


def _name(line: str) -> str | None:
    """The words that follow a row's numbers, or else its comment."""
    words = list(dropwhile(is_number, _words(line))) or "".join(re.split(r"[!;]", line, maxsplit=1)[1:]).split()
    return " ".join(words)[:40] or None


def _words(line: str) -> list[str]:
    return re.sub(r",(?=\s)|,$", " ", re.split(r"[!;]", plain(line), maxsplit=1)[0]).split()


def _option(name: str, warnings: list[str]) -> Frame | None:
    if _EQUINOX.fullmatch(name):
        raise InputError(_MEAN_PLACES)
    if name not in _MOUNT_OPTIONS and not _HARMLESS_OPTIONS.fullmatch(name):
        warnings.append(f"The option :{name} is not known, and was ignored.")
    return _MOUNT_OPTIONS.get(name)


def _numbers(words: list[str]) -> list[str]:
    """The numbers that a line starts with. Words may follow, but nothing that looks like a damaged number."""
    numbers = list(takewhile(is_number, words))
    following = words[len(numbers) : len(numbers) + 1]
    if following and re.match(r"[-+.]?[0-9]|[-+]?(nan|inf)$", following[0], re.IGNORECASE):
        raise InputError(f"{following[0][:40]!r} is not a number. Write it with a decimal point, between spaces.")
    return numbers


def _is_site_line(words: list[str]) -> bool:
    return len(words) >= 3 and all(map(is_number, words)) and abs(float(words[0])) <= 90


def _site_line(words: list[str]) -> _SiteLine:
    numbers = _numbers(words) if is_number(words[0]) else []
    if len(numbers) < 3 or len(numbers) in (4, 5) or len(numbers) > 12:
        raise InputError(
            "This is neither a TPOINT site line (latitude as d m s, then optionally year month day and the weather) "
            "nor the header of a CSV (with columns such as az_deg, el_deg, encoder_az_deg and encoder_el_deg)."
        )
    site = _SiteLine(float(within("The latitude", sexagesimal(*numbers[:3]), -90, 90)))
    values = [float(word) for word in numbers]
    if any(values[3:6]):
        try:
            site.time = datetime(int(values[3]), int(values[4]), int(values[5]), tzinfo=UTC)
        except (ValueError, OverflowError):
            raise InputError(f"{' '.join(numbers[3:6])} is not a date as year month day.") from None
    temperature, pressure, site.height_m, humidity, microns, lapse = (*values[6:], *[None] * 6)[:6]
    if temperature is None or not pressure:
        site.remarks.append("The site line has no weather, so the stars count as already refracted.")
        return site
    if humidity is None:
        site.remarks.append("The site line has no humidity: 0.5 is assumed.")
    if lapse is not None and abs(lapse) != LAPSE_K_PER_M:
        site.remarks.append(f"The site line's lapse rate is {lapse:g} K/m, but {LAPSE_K_PER_M} is used.")
    site.wavelength_m = microns * 1e-6 if microns else None
    percent = 50 if humidity is None else 100 * humidity
    site.weather = {"pressure_hpa": pressure, "temperature_c": temperature, "relative_humidity_pct": percent}
    return site


def _row(words: list[str], site: _SiteLine, mount: Frame | None) -> dict[str, object]:
    if len(words) >= 15 and any(_EQUINOX.fullmatch(words[place]) for place in (6, 8)):
        raise InputError(_MEAN_PLACES)
    numbers = _numbers(words)
    if len(numbers) in (4, 5) and mount != "equatorial":
        names = ("az_deg", "el_deg", "encoder_az_deg", "encoder_el_deg")
        return {"refracted": True, **dict(zip(names, map(float, numbers), strict=False))}
    if not 14 <= len(numbers) <= 16:
        raise InputError(
            f"The row has {len(numbers)} numbers. An alt-az row has 4 or 5 (observed az and el, raw az and el, "
            "rotator); an equatorial row has 14 (star RA and Dec, telescope RA and Dec, sidereal time)."
        )
    star_ra, star_dec, telescope_ra, telescope_dec, sidereal = (
        sexagesimal(*numbers[i:14][:3]) for i in range(0, 14, 3)
    )
    return {
        "ha_deg": _hour_angle_deg(sidereal, star_ra),
        "dec_deg": star_dec,
        "encoder_ha_deg": _hour_angle_deg(sidereal, telescope_ra),
        "encoder_dec_deg": telescope_dec,
        "refracted": not site.weather,
        **site.weather,
    }


def _hour_angle_deg(sidereal_hours: float, ra_hours: float) -> float:
    return (15 * (checked_hours(sidereal_hours) - checked_hours(ra_hours)) + 180) % 360 - 180
