"""From the headings of a CSV to fields: any spelling, other units, and names that the user maps."""

import re
from collections.abc import Mapping, Set
from difflib import get_close_matches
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


class Column(NamedTuple):
    heading: str
    field: str | None
    """None for one that is ignored."""
    factor: float = 1
    offset: float = 0
    sexagesimal: bool = False


def plain_name(heading: str) -> str:
    """ "Az (deg)" as az_deg."""
    name = heading.lower()
    for spelling, unit in _SPELLINGS.items():
        name = name.replace(spelling, f" {unit}")
    return re.sub(r"[\W_]+", "_", name).strip("_")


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

    def is_header(self, cells: list[str]) -> bool:
        return len({name for name in map(self._name, cells) if name in self._known or name in self._unitless}) >= 2

    def of(self, header: list[str], warnings: list[str]) -> list[Column]:
        columns = [self._column(self._name(cell))._replace(heading=cell.strip()) for cell in header]
        found = [column.field for column in columns if column.field]
        if twice := sorted({field for field in found if found.count(field) > 1}):
            raise InputError(f"The header has {listing(twice)} more than once.")
        if absent := self._mapping.keys() - set(map(plain_name, header)):
            raise InputError(f"The header has no {listing(sorted(absent))} to map.")
        for heading in (column.heading for column in columns if column.heading and not column.field):
            field = self._unitless.get(self._name(heading))
            if field and field not in found:
                raise InputError(
                    f"The column {heading!r} has no unit. Rename it, ", Mend.MAP_COLUMN, f", as in {heading}={field}."
                )
            name, unused = self._name(heading), sorted(self._fields - set(found))
            close = get_close_matches(name, unused, n=1) or [each for each in unused if name in each.split("_")]
            mend = f" Did you mean {close[0]}?" if close else ""
            warnings.append(f"The column {heading!r} is not known, and was ignored.{mend}")
        return columns
