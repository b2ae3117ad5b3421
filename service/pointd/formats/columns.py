"""From the headings of a CSV to fields: any spelling, other units, and names that the user maps."""

import re
from collections.abc import Mapping, Sequence, Set
from difflib import get_close_matches
from functools import lru_cache
from itertools import zip_longest
from math import degrees
from typing import NamedTuple

from pointd.atmosphere.air import HPA_PER_UNIT
from pointd.errors import InputError, Mend, listing
from pointd.pointing.terms.term import SENSOR_NAME

_DEGREES = {"deg": 1, "arcmin": 1 / 60, "arcsec": 1 / 3600, "mas": 1 / 3.6e6, "rad": degrees(1), "hours": 15}
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "deg": {unit: (size, 0) for unit, size in _DEGREES.items()},
    "arcsec": {unit: (size * 3600, 0) for unit, size in _DEGREES.items() if unit != "hours"},
    "hpa": {unit.lower(): (HPA_PER_UNIT[unit], 0) for unit in ("hPa", "mbar", "Pa", "kPa", "inHg", "mmHg")},
    "c": {"c": (1, 0), "k": (1, -273.15), "f": (5 / 9, -160 / 9)},
    "mm": {"mm": (1, 0), "m": (1000, 0)},
    "pct": {"pct": (1, 0)},
}
"""For the unit in a field's name, the factor and the offset that bring each other unit to it."""
_SPELLINGS = {"°c": "c", "°f": "f", "°": "deg", "″": "arcsec", "′": "arcmin", "%": "pct", "degrees": "deg"}
_UNIT_WORDS = {
    **dict.fromkeys(("h", "hr", "hour", "hourangle"), "hours"),
    **dict.fromkeys(("deg_c", "degc", "celsius", "deg_celsius"), "c"),
    **dict.fromkeys(("deg_f", "degf", "fahrenheit"), "f"),
    **dict.fromkeys(("mb", "mbars", "millibar", "millibars"), "mbar"),
    **{"kelvin": "k", "deg_k": "k", "degk": "k", "in_hg": "inhg", "mm_hg": "mmhg", "pct_rh": "pct"},
    **{f"arc{part}{end}": f"arc{part[:3]}" for part in ("second", "minute") for end in ("", "s")},
    **{"degree": "deg", "radian": "rad", "radians": "rad", "percent": "pct", "m_s_1": "m_s"},
}
"""Other names that a unit has when it stands by itself."""
_AXIS_WORDS = {"az": "az|azimuth|cross_?el|x_?el", "ha": "ha|cross_?dec|x_?dec", "el": "el|elevation|alt", "dec": "dec"}


class Column(NamedTuple):
    heading: str
    field: str | None
    """None for one that is ignored."""
    factor: float = 1
    offset: float = 0
    sexagesimal: bool = False

    @property
    def in_hours(self) -> bool:
        return self.sexagesimal and self.factor == _DEGREES["hours"]


@lru_cache(maxsize=256)
def plain_name(heading: str) -> str:
    """ "Az (deg)" as az_deg."""
    name = heading.lower()
    for spelling, unit in _SPELLINGS.items():
        name = name.replace(spelling, f" {unit}")
    return re.sub(r"[\W_]+", "_", name).strip("_")


def _unit(cell: str) -> str:
    return _UNIT_WORDS.get(name := plain_name(cell), name)


def is_unit(cell: str) -> bool:
    return any(_unit(cell) in units for units in _UNITS.values()) or _unit(cell) in ("m_s", "s")


def _axis(name: str) -> str | None:
    """The axis that a name is about, so that a hint never names another. Cross-elevation is along azimuth."""
    return next((axis for axis, pattern in _AXIS_WORDS.items() if re.search(f"(^d?|_)({pattern})($|_)", name)), None)


class Columns:
    def __init__(self, fields: Set[str], mapping: Mapping[str, str] | None = None) -> None:
        """A field `sensors` stands for any number of columns sensor_NAME."""
        self._takes_sensors, self._fields = "sensors" in fields, (fields := fields - {"sensors"})
        self._mapping = {plain_name(theirs): plain_name(ours) for theirs, ours in (mapping or {}).items()}
        self._known = {field: Column("", field) for field in fields}
        self._unitless: dict[str, str] = {}
        for field in fields:
            stem, _, own = field.rpartition("_")
            for unit, (factor, offset) in _UNITS.get(own, {}).items():
                self._known[f"{stem}_{unit}"] = Column("", field, factor, offset, unit in ("deg", "hours"))
                self._unitless[stem] = field
        self._known |= {name.replace("_", ""): column for name, column in self._known.items()}
        if unknown := [name for name in self._mapping.values() if not self._column(name).field]:
            raise InputError(
                f"A column cannot be mapped to {listing(unknown)}. There are: {listing(sorted(fields), 60)}."
            )

    def _column(self, name: str) -> Column:
        is_sensor = self._takes_sensors and re.fullmatch(f"sensor_{SENSOR_NAME}", name)
        return self._known.get(name, Column("", name if is_sensor else None))

    def _name(self, heading: str) -> str:
        name = plain_name(heading)
        return self._mapping.get(name, name)

    def count_in(self, cells: list[str]) -> int:
        """How many of them are headings of fields."""
        return len({name for name in map(self._name, cells) if name in self._known or name in self._unitless})

    def _with_unit(self, heading: str, stated: str) -> Column:
        name, unit = self._name(heading), _unit(stated)
        column = self._column(name)
        stem, _, own = (column.field or "").rpartition("_")
        if unit and not column.field:
            if name in self._unitless and f"{name}_{unit}" not in self._known:
                raise InputError(f"The column {heading!r} is in {stated[:40]!r}, which is not a unit that it can have.")
            return self._known.get(f"{name}_{unit}", column)
        if unit and own in _UNITS and name in self._known and self._known.get(f"{stem}_{unit}") != column:
            raise InputError(f"The column {heading!r} stands for {name}, but its unit is given as {stated[:40]!r}.")
        return column

    def of(self, header: list[str], warnings: list[str], units: Sequence[str] = ()) -> list[Column]:
        """`units` are those that the table states apart from its headings."""
        pairs = zip_longest(header, units[: len(header)], fillvalue="")
        columns = [self._with_unit(cell, unit)._replace(heading=cell.strip()) for cell, unit in pairs]
        found = [column.field for column in columns if column.field]
        if twice := sorted({field for field in found if found.count(field) > 1}):
            raise InputError(f"The header has {listing(twice)} more than once.")
        if absent := self._mapping.keys() - set(map(plain_name, header)):
            raise InputError(f"The header has no {listing(sorted(absent))} to map.")
        unknown = [column.heading for column in columns if column.heading and not column.field]
        meant = {heading: field for heading in unknown if (field := self._unitless.get(self._name(heading)))}
        if bare := [(heading, field) for heading, field in meant.items() if field not in found]:
            (heading, field), *others = bare
            more = f" Do the same for {listing(map('='.join, others))}." if others else ""
            raise InputError(
                f"The column {heading!r} has no unit. Rename it, ", Mend.MAP_COLUMN, f", as in {heading}={field}.", more
            )
        for heading in unknown:
            name = self._name(heading)
            unused = sorted(each for each in self._fields - set(found) if _axis(name) in (None, _axis(each)))
            close = [each for each in unused if each == f"icrs_{name}"] or get_close_matches(name, unused, n=1)
            close = close or [each for each in unused if name in each.split("_")]
            mend = f" Did you mean {close[0]}?" if close else ""
            warnings.append(f"The column {heading!r} is not known, and was ignored.{mend}")
        return columns
