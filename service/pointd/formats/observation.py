"""An observation as users write it, in JSON or as a row of CSV, and what they are told of an upload."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pointd.atmosphere import Air
from pointd.atmosphere.checks import checked_air
from pointd.errors import InputError, listing
from pointd.fitting import Measurement
from pointd.fitting.data.measurement import Approach
from pointd.pointing import Mount
from pointd.pointing.astrometry import MOST_DUT1_S, apparent
from pointd.pointing.checked_transform import MOST_ENCODER_LAT_DEG, MOST_ENCODER_LON_DEG
from pointd.pointing.coefficients import MOST_SENSOR_VALUE
from pointd.pointing.frames import AXES, MOST_LON_DEG, Frame
from pointd.pointing.sun import AIR_SENSOR, SUN_SENSORS
from pointd.pointing.terms.term import SENSOR_NAME
from pointd.validation import Flag, Id, Input, Label, Number, OffsetPin, Output, Time, pinning_null_offset

Form = Literal["encoder", "delta", "offset"]

_Lon = Annotated[Number, Field(ge=-MOST_LON_DEG, le=MOST_LON_DEG)]
_Lat = Annotated[Number, Field(ge=-90, le=90)]
_EncoderLon = Annotated[Number, Field(ge=-MOST_ENCODER_LON_DEG, le=MOST_ENCODER_LON_DEG)]
_EncoderLat = Annotated[Number, Field(ge=-MOST_ENCODER_LAT_DEG, le=MOST_ENCODER_LAT_DEG)]
_Arcsec = Annotated[Number, Field(ge=-1_296_000, le=1_296_000)]
_Sigma = Annotated[Number, Field(ge=1e-6, le=1e6)]
ObservationId = Annotated[Label, BeforeValidator(lambda id_: str(id_) if type(id_) is int else id_)]


def _not_of_the_sun(name: str) -> str:
    if name in SUN_SENSORS:
        raise ValueError("is worked out from the time, and cannot be given")
    return name


SENSOR_PREFIX = "sensor_"
SensorName = Annotated[str, Field(pattern=f"^{SENSOR_NAME}$"), AfterValidator(_not_of_the_sun)]
SensorValues = Annotated[
    dict[SensorName, Annotated[Number, Field(ge=-MOST_SENSOR_VALUE, le=MOST_SENSOR_VALUE)]], Field(max_length=100)
]

MEASURED_FIELDS: dict[tuple[Form, Frame], tuple[str, str]] = {
    ("encoder", "altaz"): ("encoder_az_deg", "encoder_el_deg"),
    ("encoder", "equatorial"): ("encoder_ha_deg", "encoder_dec_deg"),
    ("delta", "altaz"): ("delta_cross_el_arcsec", "delta_el_arcsec"),
    ("delta", "equatorial"): ("delta_cross_dec_arcsec", "delta_dec_arcsec"),
    ("offset", "altaz"): ("offset_cross_el_arcsec", "offset_el_arcsec"),
    ("offset", "equatorial"): ("offset_cross_dec_arcsec", "offset_dec_arcsec"),
}
TARGET_FIELDS = {frame: (f"{lon}_deg", f"{lat}_deg") for frame, (lon, lat) in AXES.items()}
SIGMA_FIELDS = {frame: (f"sigma_{axes.cross}_arcsec", f"sigma_{axes.lat}_arcsec") for frame, axes in AXES.items()}
WEATHER_FIELDS = ("pressure_hpa", "temperature_c", "dew_point_c", "relative_humidity_pct")


class Measured(NamedTuple):
    form: Form
    frame: Frame
    cross: float | None
    along: float | None


class Place(Input):
    """A target: in either frame, or as its place in the ICRS."""

    source: Label | None = None
    az_deg: _Lon | None = None
    el_deg: _Lat | None = None
    ha_deg: _Lon | None = None
    dec_deg: _Lat | None = None
    icrs_ra_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """With `icrs_dec_deg`, it serves only where neither other pair is given."""
    icrs_dec_deg: _Lat | None = None
    flipped: Flag | None = None

    @model_validator(mode="after")
    def _has_a_target(self) -> Self:
        if not self.is_icrs:
            self.target()
        return self

    @property
    def is_icrs(self) -> bool:
        """Its direction has yet to be worked out, from a site and a time."""
        angles = (self.az_deg, self.el_deg, self.ha_deg, self.dec_deg)
        return self.icrs_ra_deg is not None and self.icrs_dec_deg is not None and angles == (None,) * 4

    def _given(self, fields: tuple[str, ...]) -> list[str]:
        return [name for name in fields if getattr(self, name) is not None]

    def target(self) -> tuple[Frame, float, float]:
        """The frame of the target, and its two angles in degrees."""
        given = [(frame, names) for frame, fields in TARGET_FIELDS.items() if (names := self._given(fields))]
        if len(given) != 1 or len(given[0][1]) != 2:
            if self.is_icrs:
                raise InputError("A target in the ICRS needs the site, with its latitude_deg and longitude_deg.")
            raise InputError(
                "The target must be either az_deg and el_deg, or ha_deg and dec_deg, or icrs_ra_deg and icrs_dec_deg."
            )
        frame, (lon, lat) = given[0]
        return frame, getattr(self, lon), getattr(self, lat)


class Circumstances(Place):
    """All of an observation but what was measured: when, where on the sky, and under what."""

    id: ObservationId | None = None
    time: Time | None = None
    receiver: Label | None = None
    focus: Label | None = None
    run: Label | None = None
    """Takes the place of the upload's or the file's."""
    refracted: Flag = False
    """The target already includes refraction."""
    dut1_s: Annotated[Number, Field(ge=-MOST_DUT1_S, le=MOST_DUT1_S)] | None = None
    """UT1 − UTC, for a target in the ICRS."""

    coefficient_set: Id | None = None
    weather_reading: Label | None = None
    local_offset: OffsetPin | None = None

    pressure_hpa: Number | None = None
    """At the telescope, not reduced to sea level."""
    temperature_c: Number | None = None
    dew_point_c: Number | None = None
    relative_humidity_pct: Number | None = None
    wind_m_s: Annotated[Number, Field(ge=0, le=150)] | None = None
    approach_az: Approach | None = None
    approach_el: Approach | None = None
    approach_ha: Approach | None = None
    approach_dec: Approach | None = None
    sensors: SensorValues | None = None
    """By name, at its time. In a table, each is a column sensor_NAME."""

    _null_offset = model_validator(mode="before")(staticmethod(pinning_null_offset))

    @model_validator(mode="before")
    @staticmethod
    def _sensors_gathered(fields: Any) -> Any:
        if not (isinstance(fields, dict) and (flat := [key for key in fields if str(key).startswith(SENSOR_PREFIX)])):
            return fields
        if fields.get("sensors"):
            raise InputError(
                f"Give the sensors either within `sensors` or as {str(flat[0])[:60]}, but not in both ways."
            )
        sensors = {key.removeprefix(SENSOR_PREFIX): fields[key] for key in flat if fields[key] is not None}
        return {key: value for key, value in fields.items() if key not in flat} | {"sensors": sensors or None}

    @model_validator(mode="after")
    def _has_whole_weather(self) -> Self:
        self.air()
        if self.is_icrs and (self.time is None or self.refracted):
            raise InputError("A target in the ICRS needs its time. It is in vacuum, so it cannot be refracted already.")
        return self

    @property
    def lacks_dut1(self) -> bool:
        return self.is_icrs and self.dut1_s is None

    def seen_from(self, mount: Mount) -> Self:
        """With the direction of a target in the ICRS filled in, in the mount's own frame."""
        if self.icrs_ra_deg is None or self.icrs_dec_deg is None or self.time is None or not self.is_icrs:
            return self
        angles = apparent(
            self.icrs_ra_deg, self.icrs_dec_deg, self.time.timestamp(), self.dut1_s or 0, mount.site, mount.kind
        )
        return self.model_copy(update=dict(zip(TARGET_FIELDS[mount.kind], map(float, angles), strict=True)))

    def air(self) -> Air | None:
        """The weather given inline, if any."""
        if not self._given(WEATHER_FIELDS):
            return None
        if self.pressure_hpa is None or self.temperature_c is None:
            raise InputError("Weather needs pressure_hpa, temperature_c, and dew_point_c or relative_humidity_pct.")
        return checked_air(self.pressure_hpa, self.temperature_c, self.dew_point_c, self.relative_humidity_pct)


class Observation(Circumstances):
    """A target, and where the source was found: in one of three forms, on one axis or both."""

    encoder_az_deg: _EncoderLon | None = None
    encoder_el_deg: _EncoderLat | None = None
    encoder_ha_deg: _EncoderLon | None = None
    encoder_dec_deg: _EncoderLat | None = None

    delta_cross_el_arcsec: _Arcsec | None = None
    delta_el_arcsec: _Arcsec | None = None
    delta_cross_dec_arcsec: _Arcsec | None = None
    delta_dec_arcsec: _Arcsec | None = None

    offset_cross_el_arcsec: _Arcsec | None = None
    offset_el_arcsec: _Arcsec | None = None
    offset_cross_dec_arcsec: _Arcsec | None = None
    offset_dec_arcsec: _Arcsec | None = None

    sigma_cross_el_arcsec: _Sigma | None = None
    sigma_el_arcsec: _Sigma | None = None
    sigma_cross_dec_arcsec: _Sigma | None = None
    sigma_dec_arcsec: _Sigma | None = None

    @model_validator(mode="after")
    def _has_one_measurement(self) -> Self:
        form, frame, _, _ = self.measured()
        if not self.is_icrs:
            self.is_flipped()
        if stray := [name for other in AXES if other != frame for name in self._given(SIGMA_FIELDS[other])]:
            raise InputError(
                f"{stray[0]} is not for an axis of {listing(MEASURED_FIELDS[form, frame])}: "
                f"use {listing(SIGMA_FIELDS[frame])}."
            )
        return self

    def measured(self) -> Measured:
        """The one measurement that was given: in degrees for the form `encoder`, and otherwise in arcsec on the sky."""
        given = {key: names for key, fields in MEASURED_FIELDS.items() if (names := self._given(fields))}
        if not given:
            forms = "; ".join(
                " and ".join(MEASURED_FIELDS[key])
                for key in MEASURED_FIELDS
                if self.is_icrs or key[1] == self.target()[0]
            )
            raise InputError(f"Nothing was measured. Give one or both of one of these pairs: {forms}.")
        if len(given) > 1:
            raise InputError(f"{listing(names[0] for names in given.values())} are different forms: give only one.")
        ((form, frame),) = given
        cross, along = MEASURED_FIELDS[form, frame]
        return Measured(form, frame, getattr(self, cross), getattr(self, along))

    def is_flipped(self) -> bool:
        """As stated; otherwise whether the encoders are plainly over the top or beyond the pole."""
        form, frame, lon, lat = self.measured()
        if self.flipped is not None or form != "encoder" or lat is None:
            return bool(self.flipped)
        target_frame, target_lon, _ = self.target()
        beyond_deg = abs((lat + 180) % 360 - 180) - 90
        if not 0 < beyond_deg <= 5:
            return beyond_deg > 0
        # Just past the pole may also be an unflipped mount with an index offset; the other axis tells.
        if frame != target_frame or lon is None:
            raise InputError(f"{MEASURED_FIELDS[form, frame][1]} is {lat:g}, just past the pole: say whether flipped.")
        return 90 < (lon - target_lon) % 360 < 270

    def measurement(self, label: str | None = None) -> Measurement:
        """What `fit` takes. With no weather, the target counts as already refracted."""
        label = label or self.id or "an observation"
        if self.measured().form == "offset":
            raise InputError(
                f"{label} is an offset from a coefficient set, which only the server can add back: "
                "upload it, or give the encoder readings or the whole correction."
            )
        return to_measurement(self, label, self.measured(), None if self.refracted else self.air(), {})


class Receipt(Output):
    run: str
    accepted: int
    duplicates: int
    """Already stored under the same id, and left as they were."""
    warnings: list[str]


def to_measurement(
    observation: Observation, label: str, measured: Measured, air: Air | None, sensors: Mapping[str, float]
) -> Measurement:
    """The observation with this in place of its own measurement, which may have been an offset.

    The `sensors` serve where it has no value of its own.
    """
    if air is None and observation.temperature_c is not None:
        sensors = {**sensors, AIR_SENSOR: observation.temperature_c}
    form, frame, cross, along = measured
    target_frame, lon, lat = observation.target()
    sigma_cross, sigma_along = (getattr(observation, name) for name in SIGMA_FIELDS[frame])
    return Measurement(
        label,
        target_frame,
        lon,
        lat,
        observation.is_flipped(),
        air,
        frame,
        form == "encoder",
        cross,
        along,
        sigma_cross,
        sigma_along,
        run=observation.run,
        time=observation.time,
        wind_m_s=observation.wind_m_s,
        approach={axis: way for axis in ("az", "el", "ha", "dec") if (way := getattr(observation, f"approach_{axis}"))},
        sensors={**sensors, **(observation.sensors or {})},
        source=observation.source,
    )
