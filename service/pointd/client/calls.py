"""Each call as a request and the type of its answer, for both clients. All are safe to repeat."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypedDict, TypeVar
from urllib.parse import quote

import httpx
import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ValidationError
from pydantic_core import PydanticSerializationError, to_json

from pointd.arrays import within
from pointd.connection import Request, not_pointd
from pointd.errors import InputError, listing
from pointd.formats.observation import Observation, Receipt
from pointd.formats.scan import Scan, ScanAnswer
from pointd.pointing.checked_transform import TO_ENCODERS, TO_TARGET, CheckedAngles, CheckedTransform
from pointd.tracking import icrs
from pointd.tracking.schemas import ArrayCorrections, Correction, DriftStatus, Target, Trajectory
from pointd.validation import NO_LOCAL_OFFSET

Pin = Correction | Trajectory | Target
"""An earlier answer, whose set, weather, local offset, sensors and drift are to be used again."""

Which = tuple[str, str, str]
"""Telescope, receiver and focus."""

Answer = TypeVar("Answer", bound=BaseModel)

_PINS = ("coefficient_set", "weather_reading", "local_offset")


class Direction(TypedDict, total=False):
    """`az_deg` and `el_deg`, or `ha_deg` and `dec_deg`; or a place in the ICRS, with its time and UT1 − UTC."""

    icrs_ra_deg: float
    icrs_dec_deg: float
    time: datetime | float
    dut1_s: float
    az_deg: float
    el_deg: float
    ha_deg: float
    dec_deg: float
    flipped: bool


class Directions(TypedDict, total=False):
    icrs_ra_deg: ArrayLike
    icrs_dec_deg: ArrayLike
    time: ArrayLike | datetime | Sequence[datetime]
    dut1_s: float
    az_deg: ArrayLike
    el_deg: ArrayLike
    ha_deg: ArrayLike
    dec_deg: ArrayLike
    flipped: ArrayLike


class Encoders(TypedDict, total=False):
    encoder_az_deg: float
    encoder_el_deg: float
    encoder_ha_deg: float
    encoder_dec_deg: float
    flipped: bool


@dataclass(frozen=True)
class Call(Generic[Answer]):
    request: Request
    kind: type[Answer]

    def read(self, response: httpx.Response) -> Answer:
        try:
            return self.kind.model_validate_json(response.content)
        except ValidationError:
            raise not_pointd(response) from None


@dataclass(frozen=True)
class Calls:
    timeout_s: float
    bulk_timeout_s: float

    def __post_init__(self) -> None:
        within("timeout_s", self.timeout_s, 0.001, 86400)
        within("bulk_timeout_s", self.bulk_timeout_s, 0.001, 86400)

    def correction(self, which: Which, pin: Pin | None, target: Direction) -> Call[Correction]:
        query = _question(which, pin, TO_ENCODERS, target, one=True)
        return Call(Request("GET", path_of(which[0], "correction"), self.timeout_s, query), Correction)

    def target(self, which: Which, pin: Pin | None, readings: Encoders) -> Call[Target]:
        query = _question(which, pin, TO_TARGET, readings, one=True)
        return Call(Request("GET", path_of(which[0], "target"), self.timeout_s, query), Target)

    def trajectory(self, which: Which, pin: Pin | None, targets: Directions) -> Call[Trajectory]:
        body = _question(which, pin, TO_ENCODERS, targets, one=False)
        return Call(_post(path_of(which[0], "corrections"), self.bulk_timeout_s, body), Trajectory)

    def array(self, telescopes: Sequence[str], pin: ArrayCorrections | None, **body: Any) -> Call[ArrayCorrections]:
        if pin and pin.telescopes != list(telescopes):
            raise InputError("The pin is an answer for other telescopes, or for another order of them.")
        pins = {name: getattr(pin, name) for name in _PINS} if pin else {}
        return Call(
            _post("/v1/corrections", self.timeout_s, {"telescopes": telescopes} | body | pins), ArrayCorrections
        )

    def drift(self, which: Which, tolerance_arcsec: float | None, target: Direction) -> Call[DriftStatus]:
        query = (
            _question(which, None, TO_ENCODERS, target, one=True)
            if target
            else {"receiver": which[1], "focus": which[2]}
        )
        asked: dict[str, Any] = {**query, "tolerance_arcsec": tolerance_arcsec}
        return Call(Request("GET", path_of(which[0], "drift"), self.timeout_s, asked), DriftStatus)

    def observations(self, telescope: str, run: str, rows: Iterable[Observation | Mapping[str, Any]]) -> Call[Receipt]:
        if isinstance(rows, BaseModel | Mapping):
            raise InputError("The observations must be a list, even if there is only one.")
        body = {"run": run, "observations": [_fields(each) for each in rows]}
        return Call(_post(path_of(telescope, "observations"), self.bulk_timeout_s, body), Receipt)

    def scan(self, telescope: str, scan: Scan | Mapping[str, Any]) -> Call[ScanAnswer]:
        return Call(_post(path_of(telescope, "scans"), self.bulk_timeout_s, _fields(scan)), ScanAnswer)


def path_of(telescope: str, route: str) -> str:
    return f"/v1/telescopes/{quote(telescope, safe='')}/{route}"


def known_names(transform: CheckedTransform, given: Mapping[str, Any]) -> list[str]:
    """The four angles, and then the other arguments; InputError if any that is given is not among them."""
    names = [*transform.angle_names("altaz"), *transform.angle_names("equatorial"), "flipped"]
    names += icrs.FIELDS if transform is TO_ENCODERS else ()
    if unknown := given.keys() - names:
        raise InputError(f"{listing(sorted(unknown))} is not known here. There are {listing(names)}.")
    return names


def checked(transform: CheckedTransform, given: Mapping[str, Any], one: bool) -> CheckedAngles:
    """So that the clients and the follower take the same arguments."""
    az, el, ha, dec = map(given.get, known_names(transform, given)[:4])
    asked = transform.checked(az, el, ha, dec, given.get("flipped", False))
    return asked.as_one() if one else asked.as_many()


def _question(
    which: Which, pin: Pin | None, transform: CheckedTransform, given: Mapping[str, Any], one: bool
) -> dict[str, Any]:
    if icrs.is_asked(given):
        angles = {name: icrs.unix_seconds(given[name]) for name in known_names(transform, given) if name in given}
    else:
        asked = checked(transform, given, one)
        angles = dict(
            zip([*transform.angle_names(asked.frame), "flipped"], (asked.lon, asked.lat, asked.flipped), strict=True)
        )
    if pin and not all(hasattr(pin, name) for name in _PINS):
        raise InputError(f"pin must be a whole earlier answer, with its {listing(_PINS)}.")
    pins = {name: getattr(pin, name) or NO_LOCAL_OFFSET for name in _PINS} if pin else {}
    return {"receiver": which[1], "focus": which[2], **angles, **pins}


def _fields(given: BaseModel | Mapping[str, Any]) -> dict[str, Any]:
    return given.model_dump(exclude_unset=True) if isinstance(given, BaseModel) else dict(given)


def _post(path: str, timeout_s: float, body: Mapping[str, Any]) -> Request:
    try:
        content = to_json(body, fallback=_plain)
    except PydanticSerializationError as error:
        raise InputError(f"That cannot be sent: {error}") from None
    return Request("POST", path, timeout_s, content=content, headers={"Content-Type": "application/json"})


def _plain(value: object) -> object:
    if (array := np.asarray(value)).dtype.hasobject:
        raise TypeError(f"a {type(value).__name__} is not a number or an array of numbers")
    return array.tolist()
