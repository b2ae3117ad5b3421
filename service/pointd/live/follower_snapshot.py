"""One telescope's part of the snapshot, as the document that followers fetch."""

import time

from pointd.errors import ConflictError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Snapshot
from pointd.tracking.snapshot_document import SnapshotConfiguration, SnapshotOffset, SnapshotWeather, TelescopeSnapshot
from pointd.tracking.snapshot_format import NEWEST_FORMAT, format_needed
from pointd.tracking.varying import varies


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
            coefficients=snapshot.active[key].coefficients,
            weather=[SnapshotWeather.of(each, bool(ready.varying)) for each in ready.refractions],
            local_offset=SnapshotOffset.of(offset) if (offset := ready.offset_at(now_s)) else None,
            sensors={name: sensors[name] for name in snapshot.active[key].coefficients.sensors if name in sensors},
            drift_state=ready.varying.drift if ready.varying else None,
        )
        for key in keys
        if (ready := snapshot.ready.get(key))
    ]
    plain = TelescopeSnapshot(
        format=1,
        telescope=telescope,
        mount=settings.mount,
        latitude_deg=settings.latitude_deg,
        height_m=settings.height_m,
        longitude_deg=settings.longitude_deg if any(varies(each.coefficients) for each in configurations) else None,
        configurations=configurations,
    )
    if (needed := format_needed(plain)) > reads_format:
        raise ConflictError(
            f"A set of {telescope} has a drift, sensors or an azimuth table, which take snapshot format {needed}. "
            f"This follower reads only format {reads_format}: upgrade its pointd."
        )
    return plain.model_copy(update={"format": needed})
