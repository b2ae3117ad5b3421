"""The antennas of a request for an array, with their sets and offsets stacked into arrays.

It lasts, through any weather, until a set, an offset, a sensor or a drift changes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pointd.errors import NotFoundError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Pins, Snapshot
from pointd.pointing.drift import DriftStack
from pointd.pointing.model import Model
from pointd.pointing.stacking import stacked
from pointd.tracking.varying import Varying

ANTENNAS_A_STEP = 64

Places = NDArray[np.intp]
"""Of antennas in the request."""


class Stack(NamedTuple):
    """Antennas that are corrected in one pass."""

    places: Places
    model: Model
    drifts: DriftStack | None


class Lineup:
    """Going through `steps` makes it. An antenna with no set, or with a pin that is not known, is in no stack."""

    def __init__(self, snapshot: Snapshot, keys: Sequence[ConfigurationKey], pins: Sequence[Pins | None], now_s: float):
        self.keys, self.pins, count = keys, pins, len(keys)
        self._ready, self._from_s, self._until_s = snapshot.ready, now_s, inf
        self._sensors, self._senses_apart = snapshot.sensors, False
        """An earlier set may follow sensors that the active one does not, and `ready` then shows no change."""
        self.has_equatorial = False
        self.stacks: list[Stack] = []
        self.under_one_sky: list[Places] = []
        """Those whose refraction differs only by their places and their scales."""
        self.varying: dict[int, Varying] = {}
        self.height_m, self.latitude_deg, self.longitude_deg, self.scale = self._numbers = np.zeros((4, count))
        self.expected_error_arcsec = np.full(count, np.nan)
        self.provenance: dict[str, list[Any]] = {
            "coefficient_set": [None] * count,
            "local_offset": [None] * count,
            "local_offset_cross_arcsec": [0.0] * count,
            "local_offset_along_arcsec": [0.0] * count,
        }

    def holds(self, snapshot: Snapshot, now_s: float) -> bool:
        is_same = snapshot.ready is self._ready and (snapshot.sensors is self._sensors or not self._senses_apart)
        return is_same and self._from_s <= now_s < self._until_s

    def under_pins(self, pins: Sequence[Pins | None]) -> Self:
        """For one `LineupNow` that these pins name. No other can be made from it."""
        lineup = copy(self)
        lineup.pins, lineup._until_s = pins, -inf
        return lineup

    def steps(self, snapshot: Snapshot) -> Iterator[None]:
        by_sky, alike = defaultdict[object, list[int]](list), defaultdict[object, dict[int, Model]](dict)
        numbers, promised, (set_ids, offset_ids, across, along) = {}, [], self.provenance.values()
        for place, (key, pins) in enumerate(zip(self.keys, self.pins, strict=True)):
            if not place % ANTENNAS_A_STEP:
                yield
            try:
                installed, model, local, varying, expected_error_arcsec = snapshot.ready_set(key, pins)
            except NotFoundError:
                self.has_equatorial |= snapshot.config.telescopes[key.telescope].mount == "equatorial"
                continue
            set_ids[place], numbers[place], parts = installed.id, installed.place_and_scale, None
            promised.append(expected_error_arcsec)
            if local and self._from_s < local.ends_s:
                model, offset_ids[place], (across[place], along[place]) = local.model, local.id, local.offset
                self._until_s = min(self._until_s, local.ends_s)
            if varying:
                self.varying[place], estimate = varying, varying.estimate(offset_ids[place])
                self._senses_apart |= not varying.pinned and installed.id != snapshot.active[key].id
                parts = installed.coefficients.drift and (len(estimate.weights_arcsec) if estimate else 0)
            alike[installed.mount, type(model), parts][place] = model
            # An earlier set is served with the stations that the telescope has now.
            pinned = pins and ((pins.weather_reading or "").partition(".")[0], snapshot.active[key].sky_name)
            by_sky[installed.sky_name, pinned].append(place)
        self.under_one_sky = [np.array(each) for each in by_sky.values()]
        self._numbers[:, list(numbers)] = np.reshape(list(numbers.values()), (-1, 4)).T
        self.expected_error_arcsec[list(numbers)] = np.array(promised, float)
        for models in alike.values():
            yield
            model = stacked(list(models.values()))
            self.has_equatorial |= model.mount.kind == "equatorial"
            yield
            self.stacks.append(Stack(np.array(list(models)), model, self._drifts(list(models), model)))

    def _drifts(self, places: list[int], model: Model) -> DriftStack | None:
        own = [self.varying[place] for place in places if place in self.varying]
        if not (settings := [drift for each in own if (drift := each.coefficients.drift)]):
            return None
        offset_ids = self.provenance["local_offset"]
        return DriftStack(
            model.mount.kind, settings, [self.varying[each].estimate(offset_ids[each]) for each in places]
        )
