"""Everything that tracking needs, in memory and never changed: writers build a new one and swap it in."""

import threading
import time
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice
from math import inf
from typing import Any, NamedTuple, Self

from pointd.atmosphere.refraction import RefractionCurve
from pointd.config import Config
from pointd.errors import InputError, NotFoundError, listing
from pointd.live import preparing
from pointd.live.drift_log import DriftLog
from pointd.live.installed_sets import ConfigurationKey, InstalledSet, as_approved
from pointd.live.offset_log import LocalOffset, OffsetLog
from pointd.live.preparing import ReadySet
from pointd.live.principal import Principal
from pointd.live.recalling import Recall, not_in_memory
from pointd.live.recent_cache import RecentCache
from pointd.live.settings import PhysicalSettings
from pointd.live.weather_readings import Reading, preferred, reading_named
from pointd.pointing import Offset
from pointd.tracking.conditions import Conditions, split_pin
from pointd.tracking.in_effect import ReadyConfiguration, ReadyOffset, promised_error_arcsec
from pointd.tracking.ready_weather import DEFAULT_READING
from pointd.tracking.varying import DriftState, SensorValue, Varying, varies
from pointd.validation import NO_LOCAL_OFFSET

_LEAST_KEPT = 512
_MOST_RECALLED = 10_000
_MOST_TRACED_AHEAD = 64
"""A reading for more sets than this is an array's, and is traced for one of them only when that is asked singly."""


class Pins(NamedTuple):
    """What an earlier answer named; None for whatever is in effect."""

    coefficient_set: int | None = None
    weather_reading: str | None = None
    local_offset: int | None = None


@dataclass(frozen=True)
class Snapshot:
    """The active sets, the weather, the local offsets, the sensors, the drift and the tokens, at one instant."""

    config: Config
    """With the physical settings that are approved."""
    written: Config
    """As the file has it."""
    sets: Mapping[int, InstalledSet] = field(default_factory=dict)
    """Every set that was ever installed, so that any of them can be pinned."""
    active: Mapping[ConfigurationKey, InstalledSet] = field(default_factory=dict)
    weather: Mapping[str, Reading] = field(default_factory=dict)
    ready: Mapping[ConfigurationKey, ReadySet] = field(default_factory=dict)
    """Each active set with its local offset, its sensors and its drift."""
    offsets: OffsetLog = field(default_factory=OffsetLog)
    sensors: Mapping[str, Mapping[str, SensorValue]] = field(default_factory=dict)
    """By telescope and name."""
    drift: Mapping[ConfigurationKey, DriftState] = field(default_factory=dict)
    """The last state of each. It counts only while its set is active."""
    drift_log: DriftLog = field(default_factory=DriftLog, compare=False)
    recalled_offsets: RecentCache[int, LocalOffset] = field(
        default_factory=lambda: RecentCache(_MOST_RECALLED), compare=False
    )
    """Old ones that have been fetched for a pin."""
    flags: tuple[str, ...] = ()
    """For every answer."""
    principals: Mapping[str, Principal] = field(default_factory=dict)
    """By the digest of the token."""
    recent_curves: RecentCache[tuple[int, str], RefractionCurve] = field(
        default_factory=lambda: RecentCache(_LEAST_KEPT), compare=False
    )
    """By set and reading, and handed on from snapshot to snapshot: a scan's pinned weather need not be traced again."""
    recent_readings: RecentCache[str, Reading] = field(default_factory=lambda: RecentCache(_LEAST_KEPT), compare=False)
    """By name, which does not say whether one was suspect."""
    recent_lineups: RecentCache[Hashable, Any] = field(default_factory=lambda: RecentCache(1), compare=False)
    """Of arrays, by what they asked for. Each knows whether it still holds."""
    _served: dict[Hashable, ReadyConfiguration] = field(default_factory=dict, init=False, compare=False)

    def serving(self, key: ConfigurationKey, pins: Pins | None = None) -> ReadyConfiguration:
        """The configuration as it is served now, or with what `pins` names; NotFoundError if there is no such set."""
        if (ready := self._served.get(asked := (key, pins) if pins else key)) is None:
            if len(self._served) > 2 * self.recent_curves.size:
                self._served.clear()
            ready = self._served[asked] = self._with_weather(key, pins, self._curve)
        return ready

    def untraced(self, key: ConfigurationKey, pins: Pins | None = None) -> ReadyConfiguration:
        """As `serving`, but without refraction, which takes far longer than the rest."""
        return self._with_weather(key, pins, lambda *_: preparing.UNTRACED)

    def ready_set(self, key: ConfigurationKey, pins: Pins | None) -> ReadySet:
        """As `serving`, but without the weather."""
        present = self.ready.get(key) or self.ready[self.active_set(key).key]
        if pins is None:
            return present
        set_id, reading, offset_id = pins
        installed, model, local, varying, promised = present
        if set_id is not None and set_id != installed.id:
            installed = self.set_of(key, set_id)
            installed, model, local, varying, promised = self._made_ready(installed)
        if offset_id == NO_LOCAL_OFFSET:
            local = None
        elif local and local.id == offset_id:
            local = ReadyOffset(local.id, local.offset, inf, local.model)
        elif offset_id is not None and (offset := self.pinned_offset(key, offset_id)):
            local = ReadyOffset(offset_id, offset, inf, preparing.model(installed, offset))
        if reading and (conditions := split_pin(reading)[1]) and varying:
            varying = self.varying(installed, conditions)
        return ReadySet(installed, model, local, varying, promised)

    def readings_of(self, installed: InstalledSet, pins: Pins | None) -> Sequence[Reading | None]:
        """Those that it may be served with, in order of preference. None is the standard atmosphere."""
        telescope = installed.key.telescope
        if not (name := pins and pins.weather_reading and split_pin(pins.weather_reading)[0]):
            return self._readings(telescope) or [None]
        stations = (*installed.settings.stations, *self.config.telescopes[telescope].stations)
        known = self.recent_readings.get(name)
        reading = known if known and known.station in stations else reading_named(name, stations, telescope)
        if reading and not reading.interval_s and (present := self.weather.get(reading.station)):
            reading = replace(reading, interval_s=present.interval_s)
        return [reading]

    def active_set(self, key: ConfigurationKey) -> InstalledSet:
        """NotFoundError, saying what does have a set, if none has been approved."""
        if key not in self.active:
            self.config.configuration(*key)
            known = self.config.telescopes[key.telescope].configurations
            ready = [
                each for each in known if ConfigurationKey(key.telescope, each.receiver, each.focus) in self.active
            ]
            raise NotFoundError(
                f"{key} has no approved coefficient set yet: fit or propose one, and have it approved. "
                f"With a set, as receiver/focus: {listing(ready)}."
            )
        return self.active[key]

    def set_of(self, key: ConfigurationKey, set_id: int) -> InstalledSet:
        """Any set that this configuration has ever had."""
        installed = self.sets.get(set_id)
        if installed is None or installed.key != key:
            self.config.configuration(*key)
            own = sorted((each.id for each in self.sets.values() if each.key == key), reverse=True)
            raise NotFoundError(f"coefficient_set {set_id} is not a set of {key}. Its sets: {listing(own)}.")
        return installed

    def offset_in_effect(self, installed: InstalledSet, now: datetime) -> LocalOffset | None:
        last = self.offsets.last.get(installed.key)
        return last if last and last.applies(installed.id, now) else None

    def pinned_offset(self, key: ConfigurationKey, pin: int) -> Offset | None:
        """The offset with this id, even if it has expired; None for the pin that says there was none."""
        if pin == NO_LOCAL_OFFSET:
            return None
        if found := self.offsets.find(key, pin):
            return found
        if (old := self.recalled_offsets.get(pin)) and old.key == key:
            return old.offset
        raise not_in_memory(Recall("local offset", pin), f"local_offset {pin} is not an offset of {key}.")

    def remember(self, found: Iterable[DriftState | LocalOffset]) -> None:
        """Have these at hand for pins, in this snapshot and in later ones."""
        for each in found:
            if isinstance(each, DriftState):
                self.drift_log.put(each)
            else:
                self.recalled_offsets.put(each.id, each)

    def settings(self, key: ConfigurationKey) -> PhysicalSettings:
        """Those that it is served with, or that its first set would be."""
        return self.active[key].settings if key in self.active else PhysicalSettings.of(self.config, *key)

    def reading_for(self, telescope: str, now: datetime) -> Reading | None:
        """The reading that the telescope's corrections use now; None for the standard atmosphere."""
        return preferred(self._readings(telescope), now, self.config)

    def _readings(self, telescope: str) -> list[Reading]:
        return [self.weather[name] for name in self.config.telescope(telescope).stations if name in self.weather]

    def with_sets(self, sets: Iterable[InstalledSet]) -> Self:
        """Sets of configurations that are no longer in the configuration file are left aside."""
        added = {each.id: each for each in sets if self.config.has(*each.key)}
        if not added:
            return self
        active = dict(self.active)
        for each in added.values():
            if each.mount != (mount := self.config.telescopes[each.key.telescope].mount):
                raise InputError(
                    f'telescopes.{each.key.telescope}.mount is "{mount}", but its stored coefficients are for '
                    f'"{each.mount}". Put the mount back, or give the new telescope a name of its own.'
                )
            if each.key not in active or each.version > active[each.key].version:
                active[each.key] = each
        every = {**self.sets, **added}
        is_alike = all(map(self._changes_no_setting, added.values()))
        config = self.config if is_alike else as_approved(self.written, active.values(), every.values())
        updated = replace(self, config=config, sets=every, active=active)
        self.recent_curves.size = max(_LEAST_KEPT, 2 * len(active))  # the present reading, and a pinned one
        changed = [active[key] for key in {each.key for each in added.values()}]
        updated._trace_ahead((each, reading) for each in changed for reading in updated.readings_of(each, None))
        return replace(updated, ready={**self.ready, **{each.key: updated._made_ready(each) for each in changed}})

    def _changes_no_setting(self, new: InstalledSet) -> bool:
        """As most approvals do not. Going through all the sets of a large array would hold up its ticks."""
        old = self.active.get(new.key)
        sensors = old.coefficients.sensors if old else []
        return new.settings == self.settings(new.key) and new.coefficients.sensors == sensors

    def with_offsets(self, offsets: OffsetLog) -> Self:
        changed = {
            key: self.ready[key]._replace(local_offset=preparing.ready_offset(self.active[key], last))
            for key, last in offsets.last.items()
            if last is not self.offsets.last.get(key) and key in self.ready
        }
        return replace(self, offsets=offsets, ready={**self.ready, **changed} if changed else self.ready)

    def with_sensors(self, values: Mapping[str, Mapping[str, SensorValue]]) -> Self:
        """By telescope and name. A value that is older than the one in effect changes nothing."""
        sensors = dict(self.sensors)
        for telescope, offered in values.items():
            old = sensors.get(telescope, {})
            newer = {name: new for name, new in offered.items() if new.replaces(old.get(name), time.time())}
            sensors[telescope] = {**old, **newer}
        return replace(self, sensors=sensors)._varied([key for key in self.ready if key.telescope in values])

    def with_drift(self, states: Iterable[DriftState]) -> Self:
        """Any that is older than the one in effect is only kept for pins."""
        newer: dict[ConfigurationKey, DriftState] = {}
        for state in (each for each in states if each.coefficient_set in self.sets):
            self.drift_log.put(state)
            key = self.sets[state.coefficient_set].key
            if (last := newer.get(key) or self.drift.get(key)) is None or state.id > last.id:
                newer[key] = state
        return replace(self, drift={**self.drift, **newer})._varied(newer) if newer else self

    def varying(self, installed: InstalledSet, conditions: Conditions | None = None) -> Varying | None:
        """What moves this set now; or under these conditions, if they are its own."""
        if not varies(installed.coefficients):
            return None
        key, state = installed.key, self.drift.get(installed.key)
        pinned = conditions if conditions and conditions.coefficient_set == installed.id else None
        if pinned and pinned.drift_state != (state.id if state else 0):
            state = self.drift_log.get(pinned.drift_state) if pinned.drift_state else None
        if state and (state.coefficient_set != installed.id or not (pinned or installed.id == self.active[key].id)):
            state = None
        mount, sensors = installed.geometry, self.sensors.get(key.telescope, {})
        return Varying(installed.id, installed.coefficients, mount, sensors, state, pinned)

    def _varied(self, keys: Iterable[ConfigurationKey]) -> Self:
        changed = {
            key: self.ready[key]._replace(varying=self.varying(self.active[key]))
            for key in keys
            if self.ready[key].varying
        }
        return replace(self, ready={**self.ready, **changed}) if changed else self

    def with_reading(self, reading: Reading) -> Self:
        """With this as its station's reading."""
        if self.weather.get(reading.station) == reading:
            return self
        self.recent_readings.put(reading.id, reading)
        self._trace_ahead((each, reading) for each in self.active.values() if reading.station in each.settings.stations)
        return replace(self, weather={**self.weather, reading.station: reading})

    def part(self, telescope: str) -> "SnapshotPart":
        sets = [each for each in self.sets.values() if each.key.telescope == telescope]
        offsets = self.offsets.only(telescope)
        drift = [state for key, state in self.drift.items() if key.telescope == telescope]
        config, sensors = self.config.only(telescope), self.sensors.get(telescope, {})
        return SnapshotPart(telescope, config, sets, offsets, self._readings(telescope), sensors, drift, self.flags)

    def _made_ready(self, installed: InstalledSet) -> ReadySet:
        local = preparing.ready_offset(installed, self.offsets.last.get(installed.key))
        promised = promised_error_arcsec(installed.coefficients)
        _ = installed.sky_name, installed.place_and_scale  # now, and not in an array's first tick
        return ReadySet(installed, preparing.model(installed), local, self.varying(installed), promised)

    def _with_weather(
        self, key: ConfigurationKey, pins: Pins | None, curve: Callable[[InstalledSet, Reading | None], RefractionCurve]
    ) -> ReadyConfiguration:
        installed, model, *rest = self.ready_set(key, pins)
        refractions = tuple(
            preparing.weather(self.config, installed, each, curve(installed, each), self.flags)
            for each in self.readings_of(installed, pins)
        )
        return ReadyConfiguration(installed.id, model, refractions, *rest)  # type: ignore[arg-type]

    def _curve(self, installed: InstalledSet, reading: Reading | None) -> RefractionCurve:
        known = self.recent_curves.get((installed.id, reading.id if reading else DEFAULT_READING))
        return known or self._traced([(installed, reading)])[0]

    def _trace_ahead(self, pairs: Iterable[tuple[InstalledSet, Reading | None]]) -> None:
        if len(some := list(islice(pairs, _MOST_TRACED_AHEAD + 1))) <= _MOST_TRACED_AHEAD:
            self._traced(some)

    def _traced(self, pairs: Sequence[tuple[InstalledSet, Reading | None]]) -> list[RefractionCurve]:
        return [
            self.recent_curves.put((installed.id, reading.id if reading else DEFAULT_READING), curve)
            for (installed, reading), curve in zip(pairs, preparing.curves(self.config, pairs), strict=True)
        ]


class SnapshotPart(NamedTuple):
    """What concerns one telescope, in a form that can be sent to another process."""

    telescope: str
    config: Config
    sets: list[InstalledSet]
    offsets: OffsetLog
    readings: list[Reading]
    sensors: Mapping[str, SensorValue]
    drift: list[DriftState]
    flags: tuple[str, ...]
    recalled: Sequence[DriftState | LocalOffset] = ()

    def snapshot(self) -> Snapshot:
        weather = {each.station: each for each in self.readings}
        sensors = {self.telescope: self.sensors}
        bare = Snapshot(
            self.config, self.config, weather=weather, offsets=self.offsets, sensors=sensors, flags=self.flags
        )
        bare.remember(self.recalled)
        return bare.with_sets(self.sets).with_drift(self.drift)


class SnapshotHolder:
    """Holds the present snapshot. Readers take `snapshot` once, with no lock, and use only that."""

    def __init__(self, config: Config) -> None:
        self.snapshot = Snapshot(config, config)
        self.on_change: Callable[[], object] = lambda: None
        self._writers = threading.Lock()

    @property
    def config(self) -> Config:
        """With the physical settings that are approved now."""
        return self.snapshot.config

    def update(self, change: Callable[[Snapshot], Snapshot]) -> None:
        """Swap in the changed snapshot. Writers take turns, so none undoes another's change."""
        with self._writers:
            old = self.snapshot
            self.snapshot = change(old)
        if self.snapshot is not old:
            self.on_change()
