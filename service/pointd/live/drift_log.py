"""The drift states that have lately been in effect, so that they can be pinned without the database."""

import zlib

from pydantic import TypeAdapter

from pointd.live.recalling import Recall, not_in_memory
from pointd.live.recent_cache import RecentCache
from pointd.tracking.varying import DriftState

KEPT_STATES = 20_000
"""Each takes under a kilobyte."""

DRIFT_STATE = TypeAdapter(DriftState)


class DriftLog:
    """Handed on from snapshot to snapshot. A state never changes, so threads share it without a lock."""

    def __init__(self) -> None:
        self._packed = RecentCache[int, bytes](KEPT_STATES)

    def put(self, state: DriftState) -> None:
        self._packed.put(state.id, zlib.compress(DRIFT_STATE.dump_json(state), 1))

    def get(self, state_id: int) -> DriftState:
        if (packed := self._packed.get(state_id)) is None:
            message = f"weather_reading names the drift state {state_id}, which this server lacks."
            raise not_in_memory(Recall("drift state", state_id), message)
        return DRIFT_STATE.validate_json(zlib.decompress(packed))
