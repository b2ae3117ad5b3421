"""The client, blocking and for asyncio."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, Unpack

from pointd.client.calls import Answer, Call, Calls, Direction, Directions, Encoders, Pin
from pointd.connection import AsyncConnection, Connection, Trust
from pointd.formats.observation import Observation, Receipt
from pointd.formats.scan import Scan, ScanAnswer
from pointd.tracking.schemas import ArrayCorrections, Correction, DriftStatus, Target, Trajectory

_TIMEOUT_S = 1.0
_BULK_TIMEOUT_S = 120.0
_RETRIES = 2


class Client:
    """Keeps its connections open, and threads may share it.

    An attempt ends after `timeout_s` of silence; for trajectories, observations and scans, `bulk_timeout_s`.
    If there was no answer, or the server was unavailable, there are `retries` more.
    """

    def __init__(
        self,
        url: str,
        token: str | None = None,
        *,
        timeout_s: float = _TIMEOUT_S,
        bulk_timeout_s: float = _BULK_TIMEOUT_S,
        retries: int = _RETRIES,
        trust: Trust = None,
    ) -> None:
        self._calls, self._connection = Calls(timeout_s, bulk_timeout_s), Connection(url, token, retries, trust)

    def correction(
        self, telescope: str, receiver: str, focus: str, *, pin: Pin | None = None, **target: Unpack[Direction]
    ) -> Correction:
        """Ask where to drive for one target in vacuum. The angles, units and limits are those of `Corrector.correct`.

        `pin` is an earlier answer, whose set, weather, local offset, sensors and drift are then used again.
        """
        return self._made(self._calls.correction((telescope, receiver, focus), pin, target))

    def trajectory(
        self, telescope: str, receiver: str, focus: str, *, pin: Pin | None = None, **targets: Unpack[Directions]
    ) -> Trajectory:
        """The same for lists or arrays of targets, all from one set and one weather reading."""
        return self._made(self._calls.trajectory((telescope, receiver, focus), pin, targets))

    def target(
        self, telescope: str, receiver: str, focus: str, *, pin: Pin | None = None, **readings: Unpack[Encoders]
    ) -> Target:
        """What the beam is on at these encoder readings."""
        return self._made(self._calls.target((telescope, receiver, focus), pin, readings))

    def array_corrections(
        self,
        telescopes: Sequence[str],
        receiver: str | Sequence[str],
        focus: str | Sequence[str],
        *,
        pin: ArrayCorrections | None = None,
        **targets: Unpack[Directions],
    ) -> ArrayCorrections:
        """A correction for each telescope. Each other argument is one value for all, or one for each."""
        return self._made(self._calls.array(telescopes, pin, receiver=receiver, focus=focus, **targets))

    def drift(
        self,
        telescope: str,
        receiver: str,
        focus: str,
        *,
        tolerance_arcsec: float | None = None,
        **target: Unpack[Direction],
    ) -> DriftStatus:
        """The drift now, at a target or else at the last scan; and when the next scan is due for this tolerance."""
        return self._made(self._calls.drift((telescope, receiver, focus), tolerance_arcsec, target))

    def add_observations(
        self, telescope: str, run: str, observations: Iterable[Observation | Mapping[str, Any]]
    ) -> Receipt:
        """All or nothing. Their ids make a repeat harmless."""
        return self._made(self._calls.observations(telescope, run, observations))

    def add_scan(self, telescope: str, scan: Scan | Mapping[str, Any]) -> ScanAnswer:
        """Has raw powers reduced to offsets; the axes that are accepted become an observation."""
        return self._made(self._calls.scan(telescope, scan))

    def close(self) -> None:
        """Close its connections."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _made(self, call: Call[Answer]) -> Answer:
        return call.read(self._connection.ask(call.request))


class AsyncClient:
    """As `Client`, for asyncio."""

    def __init__(
        self,
        url: str,
        token: str | None = None,
        *,
        timeout_s: float = _TIMEOUT_S,
        bulk_timeout_s: float = _BULK_TIMEOUT_S,
        retries: int = _RETRIES,
        trust: Trust = None,
    ) -> None:
        self._calls, self._connection = Calls(timeout_s, bulk_timeout_s), AsyncConnection(url, token, retries, trust)

    async def correction(
        self, telescope: str, receiver: str, focus: str, *, pin: Pin | None = None, **target: Unpack[Direction]
    ) -> Correction:
        """As `Client.correction`."""
        return await self._made(self._calls.correction((telescope, receiver, focus), pin, target))

    async def trajectory(
        self, telescope: str, receiver: str, focus: str, *, pin: Pin | None = None, **targets: Unpack[Directions]
    ) -> Trajectory:
        """As `Client.trajectory`."""
        return await self._made(self._calls.trajectory((telescope, receiver, focus), pin, targets))

    async def target(
        self, telescope: str, receiver: str, focus: str, *, pin: Pin | None = None, **readings: Unpack[Encoders]
    ) -> Target:
        """As `Client.target`."""
        return await self._made(self._calls.target((telescope, receiver, focus), pin, readings))

    async def array_corrections(
        self,
        telescopes: Sequence[str],
        receiver: str | Sequence[str],
        focus: str | Sequence[str],
        *,
        pin: ArrayCorrections | None = None,
        **targets: Unpack[Directions],
    ) -> ArrayCorrections:
        """As `Client.array_corrections`."""
        return await self._made(self._calls.array(telescopes, pin, receiver=receiver, focus=focus, **targets))

    async def drift(
        self,
        telescope: str,
        receiver: str,
        focus: str,
        *,
        tolerance_arcsec: float | None = None,
        **target: Unpack[Direction],
    ) -> DriftStatus:
        """The drift now, at a target or else at the last scan; and when the next scan is due for this tolerance."""
        return await self._made(self._calls.drift((telescope, receiver, focus), tolerance_arcsec, target))

    async def add_observations(
        self, telescope: str, run: str, observations: Iterable[Observation | Mapping[str, Any]]
    ) -> Receipt:
        """As `Client.add_observations`."""
        return await self._made(self._calls.observations(telescope, run, observations))

    async def add_scan(self, telescope: str, scan: Scan | Mapping[str, Any]) -> ScanAnswer:
        """As `Client.add_scan`."""
        return await self._made(self._calls.scan(telescope, scan))

    async def close(self) -> None:
        """Close its connections."""
        await self._connection.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _made(self, call: Call[Answer]) -> Answer:
        return call.read(await self._connection.ask(call.request))
