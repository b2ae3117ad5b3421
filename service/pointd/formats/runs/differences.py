"""Columns such as delta_az_arcsec and dAz: the difference on the first axis, which may or may not be on the sky."""

import re
from collections.abc import Mapping, Sequence, Set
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
_OF_OTHER_FORMS = {name for (form, _), names in MEASURED_FIELDS.items() if form != "delta" for name in names}
_CROSS = {MEASURED_FIELDS["delta", frame][0] for frame in AXES}


class ObservationColumns(Columns):
    """It knows the usual short names too. Those that only repeat what other columns give are ignored."""

    def __init__(self, mapping: Mapping[str, str] | None) -> None:
        super().__init__({*Observation.model_fields, *_OF_THE_AXIS}, mapping)

    def _forget(self, fields: Set[str]) -> None:
        self._fields = self._fields - fields
        self._known = {name: column for name, column in self._known.items() if column.field not in fields}
        self._unitless = {stem: field for stem, field in self._unitless.items() if field not in fields}

    def of(self, header: list[str], warnings: list[str], units: Sequence[str] = ()) -> list[Column]:
        pairs = zip_longest(header, units[: len(header)], fillvalue="")
        fields = {self._with_unit(cell, unit).field for cell, unit in pairs}
        shorts = [(cell.strip(), _SHORT.fullmatch(plain_name(cell))) for cell in header]
        names = [
            (heading, f"delta_{_USUAL_NAMES.get(axis, axis)}", short["unit"] or "")
            for heading, short in shorts
            if short and plain_name(heading) not in self._mapping and not fields & _OF_OTHER_FORMS
            for axis in [short["axis"].replace("_", "")]
        ]
        has_first_axis = bool(
            fields & (_OF_OTHER_FORMS | _CROSS) or {f"{name}_arcsec" for _, name, _ in names} & _CROSS
        )
        for heading, name, unit in names:
            if f"{name}_arcsec" not in (*fields, *_OF_THE_AXIS):
                self._mapping[plain_name(heading)] = name + unit
            elif f"{name}_arcsec" in _OF_THE_AXIS and not has_first_axis:
                _settle(heading, name, unit, bool(fields & _OF_THE_AXIS.keys()), warnings)
        if has_first_axis:
            self._forget(_OF_THE_AXIS.keys())
        return super().of(header, warnings, units)


def _settle(heading: str, name: str, unit: str, is_given: bool, warnings: list[str]) -> None:
    """Under its name in pointd, a difference of the first angle is read. Under any other, it may be on the sky."""
    axes = AXES[_OF_THE_AXIS[f"{name}_arcsec"]]
    on_sky, cosine = f"delta_{axes.cross}{unit or '_arcsec'}", f"cos({axes.lat})"
    if plain_name(heading).replace("_", "").startswith(name.replace("_", "")):
        warnings.append(
            f"The column {heading!r} is taken as a difference of the angle itself, as in pointd's answers. "
            f"If it is already multiplied by {cosine}, map it to {on_sky}."
        )
    elif not is_given:
        raise InputError(
            f"The column {heading!r} does not say whether it is on the sky, that is, multiplied by {cosine}. "
            "Rename it, ",
            Mend.MAP_COLUMN,
            f": {heading}={on_sky} if it is, and {heading}={name}{unit or '_arcsec'} if it is not. "
            "Both are encoder − target.",
        )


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
