"""A telescope's snapshot as JSON: all that another process needs to give the server's answers."""

from datetime import UTC, datetime
from math import inf
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from pointd.atmosphere import Site
from pointd.atmosphere.cubic import Cubic, cubics_through
from pointd.atmosphere.methods import Lift, VonHoerner
from pointd.atmosphere.refraction import RefractionCurve
from pointd.errors import InputError
from pointd.pointing import CoefficientSet, Mount, Offset
from pointd.pointing.frames import Frame
from pointd.tracking.in_effect import ReadyConfiguration, ReadyOffset, promised_error_arcsec, ready_model
from pointd.tracking.ready_weather import ReadyRefraction
from pointd.tracking.varying import DriftState, SensorValue, Varying, varies
from pointd.validation import Output

TIME_HEADER = "Pointd-Time"
"""The server's clock in Unix seconds. It is not in the body, so that it also comes with a 304."""
FORMAT_HEADER = "Pointd-Snapshot-Format"
"""The newest format that a follower reads. One that does not say reads only format 1."""

_Finite = Annotated[float, Field(allow_inf_nan=False)]


class RefractionTable(Output):
    """The lift before the set's scale, against the target's elevation: a not-a-knot cubic spline."""

    el_deg: Annotated[list[_Finite], Field(min_length=4)]
    lift_arcsec: list[_Finite]
    k_arcmin: _Finite | None
    """For `von-hoerner`, whose formula is used in place of the spline."""
    doubtful_below_deg: _Finite | None

    @classmethod
    def of(cls, lift: Lift) -> Self:
        table, doubtful = lift
        return cls(
            el_deg=table.knots.tolist(),
            lift_arcsec=table.values.tolist(),
            k_arcmin=table.k_arcmin if isinstance(table, VonHoerner) else None,
            doubtful_below_deg=None if doubtful == -inf else doubtful,
        )

    def lift(self) -> Lift:
        if len(self.el_deg) != len(self.lift_arcsec) or np.diff(self.el_deg).min() <= 0:
            raise InputError("A refraction table must have a lift for each of its rising elevations.")
        table: Cubic | VonHoerner
        if self.k_arcmin is None:
            (table,) = cubics_through(np.array([self.el_deg]), np.array([self.lift_arcsec]))
        else:
            table = VonHoerner(self.k_arcmin)
        return Lift(table, -inf if self.doubtful_below_deg is None else self.doubtful_below_deg)


class SnapshotWeather(Output):
    weather_reading: str
    station: str | None
    time: datetime | None
    max_age_s: float
    flags: list[str]
    """Those that do not depend on the time."""
    refraction: RefractionTable
    air_c: _Finite | None = None
    """At the telescope; only for a set with sensors or a drift."""

    @classmethod
    def of(cls, weather: ReadyRefraction, with_air: bool) -> Self:
        return cls(
            weather_reading=weather.reading,
            station=weather.station,
            time=datetime.fromtimestamp(weather.time_s, UTC) if weather.station else None,
            max_age_s=weather.max_age_s,
            flags=list(weather.flags),
            refraction=RefractionTable.of(weather.curve.unscaled),
            air_c=weather.air_c if with_air else None,
        )

    def ready(self, scale: float) -> ReadyRefraction:
        curve, time_s = RefractionCurve(self.refraction.lift(), scale), self.time.timestamp() if self.time else 0.0
        return ReadyRefraction(
            curve, self.weather_reading, self.station, time_s, self.max_age_s, tuple(self.flags), self.air_c
        )


class SnapshotOffset(Output):
    local_offset: int
    cross_arcsec: _Finite
    along_arcsec: _Finite
    expires_at: datetime

    @classmethod
    def of(cls, ready: ReadyOffset) -> Self:
        return cls(
            local_offset=ready.id,
            **ready.offset._asdict(),
            expires_at=datetime.fromtimestamp(ready.ends_s, UTC),
        )

    def ready(self, mount: Mount, coefficients: CoefficientSet) -> ReadyOffset:
        offset = Offset(self.cross_arcsec, self.along_arcsec)
        return ReadyOffset(
            self.local_offset, offset, self.expires_at.timestamp(), ready_model(mount, coefficients, offset)
        )


class SnapshotConfiguration(Output):
    receiver: str
    focus: str
    coefficient_set: int
    coefficients: CoefficientSet
    weather: Annotated[list[SnapshotWeather], Field(min_length=1)]
    """Of each station that has any, in order of preference; or else the standard atmosphere."""
    local_offset: SnapshotOffset | None
    sensors: dict[str, SensorValue] = Field(default_factory=dict)
    """Those of the set's terms that have reported."""
    drift_state: DriftState | None = None
    sensor_terms: list[str] = Field(default_factory=list)
    """The sensors that the set's terms have, the Sun's included."""

    def ready(self, mount: Mount) -> ReadyConfiguration:
        refractions = tuple(each.ready(self.coefficients.refraction.scale) for each in self.weather)
        offset = self.local_offset.ready(mount, self.coefficients) if self.local_offset else None
        own = (self.coefficient_set, self.coefficients, mount, self.sensors, self.drift_state)
        varying, promised = (
            Varying(*own) if varies(self.coefficients) else None,
            promised_error_arcsec(self.coefficients),
        )
        ready = ReadyConfiguration(
            self.coefficient_set, ready_model(mount, self.coefficients), refractions, offset, varying, promised
        )
        try:  # so that a damaged state is refused now, and not at each answer
            ready.inputs_at(0.0)
        except (TypeError, ValueError) as error:
            raise InputError(f"The snapshot's drift or sensors are damaged: {error}") from None
        return ready


class TelescopeSnapshot(Output):
    format: Literal[1, 2]
    """Changes only if an older reader would compute wrong corrections from it."""
    telescope: str
    mount: Frame
    latitude_deg: float
    height_m: float
    longitude_deg: float | None = None
    configurations: list[SnapshotConfiguration]
    """Those that have an approved set."""

    def ready(self) -> dict[tuple[str, str], ReadyConfiguration]:
        """Each configuration ready to answer, by receiver and focus, as the server holds it."""
        mount = Mount(self.mount, Site(self.latitude_deg, self.height_m, self.longitude_deg))
        return {(each.receiver, each.focus): each.ready(mount) for each in self.configurations}
