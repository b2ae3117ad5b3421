"""Choosing observations by their circumstances."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from itertools import compress
from typing import Literal

import numpy as np

from pointd.arrays import Bools, Floats, within
from pointd.errors import InputError, counted, listing
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.measurement import Approach, Measurement
from pointd.pointing import Mount
from pointd.pointing.reach import on_arc
from pointd.pointing.sun import SUNSET_EL_DEG, sun_elevation_deg

Daylight = Literal["day", "night"]


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which observations to use. All the conditions that are given must hold, and limits are inclusive.

    Angles are the target's. An observation that does not say its time, wind or approach fails a test of it.
    """

    runs: Sequence[str] | None = None
    since: datetime | None = None
    until: datetime | None = None
    daylight: Daylight | None = None
    az_range_deg: tuple[float, float] | None = None
    """Clockwise from the first to the second, so (350, 10) is around north."""
    el_range_deg: tuple[float, float] | None = None
    wind_range_m_s: tuple[float, float] | None = None
    approach_az: Approach | None = None
    approach_el: Approach | None = None
    approach_ha: Approach | None = None
    approach_dec: Approach | None = None

    def __post_init__(self) -> None:
        for name in ("az_range_deg", "el_range_deg", "wind_range_m_s"):
            if (limits := getattr(self, name)) is not None:
                low, high = within(name, limits, -720, 720)
                if low > high and name != "az_range_deg":
                    raise InputError(f"{name} runs from {low:g} to {high:g}: give the lower limit first.")
        if any(time and time.tzinfo is None for time in (self.since, self.until)):
            raise InputError("since and until need a time zone.")

    def keeps(self, measurements: Sequence[Measurement], mount: Mount) -> Bools:
        """For each measurement, whether it is selected."""
        return np.asarray(np.all([np.ones(len(measurements)), *self._tests(measurements, mount).values()], axis=0))

    def apply(self, measurements: Sequence[Measurement], mount: Mount) -> list[Measurement]:
        """Those that are selected; InputError, with the reason, if that is none."""
        kept = [each for each, keep in zip(measurements, self.keeps(measurements, mount), strict=True) if keep]
        runs = dict.fromkeys(each.run for each in measurements if each.run)
        if unknown := [run for run in self.runs or () if run not in runs]:
            raise InputError(f"There is no run {listing(unknown)}. The runs are: {listing(runs)}.")
        if measurements and not kept:
            tests = listing(f"{name} keeps {keeps.sum()}" for name, keeps in self._tests(measurements, mount).items())
            raise InputError(f"The selection is empty. Of {counted(len(measurements), 'observation')}, {tests}.")
        return kept

    def later(
        self, measurements: Sequence[Measurement], mount: Mount, kept: Sequence[Measurement]
    ) -> list[Measurement]:
        """Those that are newer than all that were `kept`, and that only `runs` or `until` leaves out."""
        if (last := max((each.time for each in kept if each.time), default=None)) is None:
            return []
        newer = [each for each in measurements if each.time and each.time > last]
        return list(compress(newer, replace(self, runs=None, until=None).keeps(newer, mount))) if newer else []

    def _tests(self, measurements: Sequence[Measurement], mount: Mount) -> dict[str, Bools]:
        given = [each.name for each in fields(self) if getattr(self, each.name) is not None]
        return {name: self._test(name, measurements, mount) for name in given}

    def _test(self, name: str, measurements: Sequence[Measurement], mount: Mount) -> Bools:
        wanted = getattr(self, name)
        if name == "runs":
            passed = [each.run in wanted for each in measurements]
        elif name == "since":
            passed = [each.time is not None and each.time >= wanted for each in measurements]
        elif name == "until":
            passed = [each.time is not None and each.time <= wanted for each in measurements]
        elif name == "daylight":
            passed = [each == wanted for each in daylight_of(measurements, mount)]
        elif name.startswith("approach_"):
            passed = [each.approach.get(name.removeprefix("approach_")) == wanted for each in measurements]
        elif name == "wind_range_m_s":
            return _between(np.array([each.wind_m_s for each in measurements], dtype=np.float64), *wanted)
        else:
            az, el = MeasurementBatch(measurements, mount, None).target["altaz"]
            low, high = wanted
            if name == "el_range_deg":
                return _between(el, low, high)
            return on_arc(az, low, high)
        return np.array(passed, dtype=np.bool_)


def _between(values: Floats, low: float, high: float) -> Bools:
    return (values >= low) & (values <= high)


def daylight_of(measurements: Sequence[Measurement], mount: Mount) -> list[Daylight | None]:
    """Day is from sunrise to sunset."""
    seconds = np.array([each.time.timestamp() if each.time else 0.0 for each in measurements])
    sun_is_up = sun_elevation_deg(seconds, mount.site) > SUNSET_EL_DEG
    return [("day" if up else "night") if each.time else None for each, up in zip(measurements, sun_is_up, strict=True)]
