"""Columns such as delta_az_arcsec and dAz: the difference on the first axis, which may or may not be on the sky."""

import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

from pointd.arrays import ARCSEC_PER_DEG
from pointd.errors import InputError, Mend
from pointd.formats.columns import Column, Columns, plain_name
from pointd.formats.observation import MEASURED_FIELDS, TARGET_FIELDS, Observation
from pointd.pointing.frames import AXES

_OF_THE_AXIS = {f"delta_{axes.lon}_arcsec": frame for frame, axes in AXES.items()}
"""As in an answer, these are differences of the angle itself, and are not on the sky."""
_SHORT = re.compile(
    r"(?:d|delta)_?(?P<axis>az_?cos_?(?:el|alt)|x_?el|ha_?cos_?dec|x_?dec|az|el|alt|ha|dec)(?P<unit>_[a-z]+)?"
)
_ON_THE_SKY = {"azcosel": "cross_el", "azcosalt": "cross_el", "xel": "cross_el", "hacosdec": "cross_dec"}
_USUAL_NAMES = _ON_THE_SKY | {"xdec": "cross_dec", "alt": "el"}
_WHOLE_MEASUREMENTS = {
    name for (form, _), names in MEASURED_FIELDS.items() for name in (names[:1] if form == "delta" else names)
}
"""Beside any of these, a difference on the first axis is only for information."""


class ObservationColumns(Columns):
    def __init__(self, mapping: Mapping[str, str] | None) -> None:
        super().__init__({*Observation.model_fields, *_OF_THE_AXIS}, mapping)

    def of(self, header: list[str], warnings: list[str], units: Sequence[str] = ()) -> list[Column]:
        pairs = zip_longest(header, units[: len(header)], fillvalue="")
        fields = {self._with_unit(cell, unit).field for cell, unit in pairs if self._name(cell) in self._known or unit}
        if fields & _WHOLE_MEASUREMENTS:
            return Columns(Observation.model_fields.keys(), self._mapping).of(header, warnings, units)
        for cell in header:
            if plain_name(cell) not in self._mapping and (short := _SHORT.fullmatch(plain_name(cell))):
                self._understand(cell.strip(), short["axis"].replace("_", ""), short["unit"] or "", fields, warnings)
        return super().of(header, warnings, units)

    def _understand(self, heading: str, axis: str, unit: str, fields: set[str | None], warnings: list[str]) -> None:
        name = f"delta_{_USUAL_NAMES.get(axis, axis)}"
        if frame := _OF_THE_AXIS.get(f"{name}_arcsec"):
            on_sky, cosine = f"delta_{AXES[frame].cross}{unit or '_arcsec'}", f"cos({AXES[frame].lat})"
            if not plain_name(heading).startswith(name):
                raise InputError(
                    f"The column {heading!r} does not say whether it is on the sky, that is, multiplied by {cosine}. "
                    "Rename it, ",
                    Mend.MAP_COLUMN,
                    f": {heading}={on_sky} if it is, and {heading}={name}{unit or '_arcsec'} if it is not. "
                    "Both are encoder − target.",
                )
            warnings.append(
                f"The column {heading!r} is taken as a difference of the angle itself, as in pointd's answers. "
                f"If it is already multiplied by {cosine}, map it to {on_sky}."
            )
        elif f"{name}_arcsec" not in fields:
            self._mapping[plain_name(heading)] = name + unit


def as_encoder_readings(row: dict[str, Any]) -> dict[str, Any]:
    """A row with a difference of the first angle, as the readings that it stands for. Other rows are unchanged."""
    for name, frame in _OF_THE_AXIS.items():
        if name not in row:
            continue
        targets, encoders = TARGET_FIELDS[frame], MEASURED_FIELDS["encoder", frame]
        if not all(each in row for each in targets):
            raise InputError(f"{name} needs the target as {' and '.join(targets)}. Otherwise give it on the sky.")
        lon, lat = (row[each] for each in targets)
        if row.setdefault("flipped", False) is True:
            lon, lat = lon + 180, 180 - lat
        for encoder, angle, delta in zip(encoders, (lon, lat), (name, MEASURED_FIELDS["delta", frame][1]), strict=True):
            if delta in row:
                row[encoder] = angle + row.pop(delta) / ARCSEC_PER_DEG
    return row
