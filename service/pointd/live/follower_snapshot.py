"""One telescope's part of the snapshot, as the document that followers fetch."""

import time

from pointd.errors import ConflictError
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.snapshot import Snapshot
from pointd.pointing import CoefficientSet
from pointd.pointing.unchaining import unchained
from pointd.tracking.snapshot_document import SnapshotConfiguration, SnapshotOffset, SnapshotWeather, TelescopeSnapshot
from pointd.tracking.snapshot_format import NEWEST_FORMAT, format_needed


def document(snapshot: Snapshot, telescope: str, reads_format: int = NEWEST_FORMAT) -> TelescopeSnapshot:
    """The active sets and all that is in effect for them, under the lowest format that holds it.

    ConflictError if that is newer than the follower reads.
    """
    settings, now_s = snapshot.config.telescope(telescope), time.time()
    keys = (ConfigurationKey(telescope, each.receiver, each.focus) for each in settings.configurations)
    sensors = snapshot.sensors.get(telescope, {})
    configurations = [
        SnapshotConfiguration(
            receiver=key.receiver,
            focus=key.focus,
            coefficient_set=ready.coefficient_set,
            coefficients=_for_reader(snapshot.active[key], settings.reach.flips, reads_format),
            sensor_terms=snapshot.active[key].coefficients.sensors,
            weather=[SnapshotWeather.of(each, bool(ready.varying)) for each in ready.refractions],
            local_offset=SnapshotOffset.of(offset) if (offset := ready.offset_at(now_s)) else None,
            sensors={name: sensors[name] for name in snapshot.active[key].coefficients.sensors if name in sensors},
            drift_state=ready.varying.drift if ready.varying else None,
        )
        for key in keys
        if key in snapshot.active and (ready := snapshot.serving(key))
    ]
    plain = TelescopeSnapshot(
        format=1,
        telescope=telescope,
        mount=settings.mount,
        latitude_deg=settings.latitude_deg,
        height_m=settings.height_m,
        longitude_deg=settings.longitude_deg,
        configurations=configurations,
    )
    if (needed := format_needed(plain)) > reads_format:
        raise ConflictError(
            f"A set of {telescope} has a drift, sensors, an azimuth table or a chain, which take format {needed}. "
            f"This follower reads only format {reads_format}: upgrade its pointd."
        )
    return plain.model_copy(update={"format": needed})


def _for_reader(installed: InstalledSet, flips: bool, reads_format: int) -> CoefficientSet:
    """One that knows no chains gets a sum that stands for it, where there is one. Finding that can take a second."""
    own = installed.coefficients
    return (unchained(installed.geometry, own, flips) or own) if own.chain and reads_format == 1 else own
