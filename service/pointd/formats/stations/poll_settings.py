"""The `poll` table of a station in the configuration: where to ask for the weather, and how."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from pointd.errors import InputError, listing
from pointd.formats.stations.units import QUANTITIES
from pointd.validation import Input, Label

_EXAMPLES = {
    "alpaca": "http://192.0.2.7:11111",
    "indi": "tcp://192.0.2.7:7624",
    "nmea": "tcp://192.0.2.7:4001",
    "json": "http://192.0.2.7/v1/current_conditions",
}
_SCHEMES = {"alpaca": ("http", "https"), "indi": ("tcp", "indi"), "nmea": ("tcp",), "json": ("http", "https")}
_INDI_PORT = 7624


class Poll(Input):
    protocol: Literal["alpaca", "indi", "nmea", "json"]
    url: Annotated[str, Field(repr=False)]
    """It may hold a password or a key, so show `address` instead."""
    device: int | Label | None = None
    """Alpaca's device number, or INDI's device name."""
    every_s: Annotated[float, Field(ge=0.1, le=3600)] = 10.0
    timeout_s: Annotated[float, Field(ge=0.1, le=600)] = 10.0
    """For one whole poll, however many requests that takes."""
    fields: dict[str, Label] = Field(default_factory=dict)
    """From a quantity with its unit to where the station has it."""

    @model_validator(mode="after")
    def _url_suits_the_protocol(self) -> Self:
        try:
            parts = urlsplit(self.url)
            has_port = parts.port is not None or self.protocol != "nmea"
            is_right = parts.scheme in _SCHEMES[self.protocol] and has_port and (parts.hostname or "").encode("idna")
        except ValueError:
            is_right = False
        # An @ after the host is the end of a password with a / or a # in it, whose beginning would pass for the host.
        if not is_right or not self.url.isprintable() or " " in self.url or "@" in parts.path + parts.fragment:
            raise InputError(
                f"For {self.protocol}, url must be like {_EXAMPLES[self.protocol]}. "
                "Write a space, /, #, ? or @ in a password as %20, %2F, %23, %3F or %40."
            )
        return self

    @model_validator(mode="after")
    def _device_suits_the_protocol(self) -> Self:
        if self.protocol == "alpaca" and not str(self.device or 0).isdecimal():
            raise InputError("For alpaca, device is the device's number, which is usually 0.")
        if self.protocol == "indi" and not isinstance(self.device, str):
            raise InputError('For indi, device must be the device\'s name, as in device = "Weather Simulator".')
        if self.protocol in ("nmea", "json") and self.device is not None:
            raise InputError(f"device would do nothing for {self.protocol}: leave it out.")
        return self

    @model_validator(mode="after")
    def _fields_suit_the_protocol(self) -> Self:
        if self.protocol in ("alpaca", "nmea") and self.fields:
            raise InputError(f"fields would do nothing for {self.protocol}: leave it out.")
        known = [*QUANTITIES, "time"] if self.protocol == "json" else [*QUANTITIES]
        if unknown := [name for name in self.fields if name not in known]:
            raise InputError(f"fields cannot have {unknown[0][:60]!r}. There are {listing(known)}.")
        measured = [QUANTITIES[name].field for name in self.fields if name != "time"]
        if twice := [name for name in self.fields if name != "time" and measured.count(QUANTITIES[name].field) > 1]:
            raise InputError(f"fields has {listing(twice)}: give each quantity once.")
        if self.protocol == "json" and not measured:
            raise InputError('For json, fields must say where the values are, as in { temperature_c = "data.temp" }.')
        return self

    @property
    def host_and_port(self) -> tuple[str, int]:
        """For the protocols that are not HTTP."""
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or _INDI_PORT

    @property
    def address(self) -> str:
        """The URL without the parts that can hold a secret: its user, password, path and query."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
