"""One telescope's part of the snapshot, as the document that followers fetch."""

import time

from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Snapshot
from pointd.tracking.snapshot_document import SnapshotConfiguration, SnapshotOffset, SnapshotWeather, TelescopeSnapshot
from pointd.tracking.snapshot_format import format_needed


def document(snapshot: Snapshot, telescope: str) -> TelescopeSnapshot:
    """The active sets, their refraction tables and their local offsets, under the lowest format that holds them."""
    settings, now_s = snapshot.config.telescope(telescope), time.time()
    keys = (ConfigurationKey(telescope, each.receiver, each.focus) for each in settings.configurations)
    configurations = [
        SnapshotConfiguration(
            receiver=key.receiver,
            focus=key.focus,
            coefficient_set=ready.coefficient_set,
            coefficients=snapshot.active[key].coefficients,
            weather=[SnapshotWeather.of(each) for each in ready.refractions],
            local_offset=SnapshotOffset.of(offset) if (offset := ready.offset_at(now_s)) else None,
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
        configurations=configurations,
    )
    return plain.model_copy(update={"format": format_needed(plain)})
