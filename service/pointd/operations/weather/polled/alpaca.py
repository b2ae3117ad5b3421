"""An ObservingConditions device of ASCOM Alpaca."""

import time
from itertools import count
from typing import Any
from urllib.parse import urlsplit

import httpx

from pointd.operations.weather.polled.source import Report, StationError
from pointd.operations.weather.polled.web import StatusError, WebSource, as_number, fetch_json

_MEMBERS = {
    "Pressure": "pressure_hpa",
    "Temperature": "temperature_c",
    "Humidity": "relative_humidity_pct",
    "DewPoint": "dew_point_c",
}
_NOT_IMPLEMENTED = 0x400
_MOST_LAG_S = 60.0
"""The values share the time of the newest, so one that is older than that by more is left out."""
_LONGEST_AGE_S = 1e9
_CLIENT_ID = 8400


class _DeviceError(StationError):
    def __init__(self, member: str, number: object, message: object) -> None:
        code = f"{number:#x}" if isinstance(number, int) else repr(number)
        super().__init__(f"The device answers {member} with the error {code[:12]}: {str(message)[:200].rstrip('.')}.")
        self.is_not_implemented = number == _NOT_IMPLEMENTED


class Alpaca(WebSource):
    async def read(self) -> Report:
        report, times = Report(pressure_is_absolute=True), dict[str, float]()
        async with self.client() as client:
            device = _Device(client, self.poll.url, int(self.poll.device or 0))
            await device.connect()
            for member, name in _MEMBERS.items():
                if member == "DewPoint" and "Humidity" in times:
                    continue
                try:
                    value = await device.number(member)
                    times[member] = await device.measured_at(member)
                    report.values[name] = value
                except StationError as error:
                    if not (isinstance(error, _DeviceError) and error.is_not_implemented):
                        report.problems.append(str(error))
        report.measured_at = newest = max(times.values(), default=0)
        for member in (member for member, at in times.items() if at < newest - _MOST_LAG_S):
            del report.values[_MEMBERS[member]]
            report.problems.append(f"The device's {member} is over {_MOST_LAG_S:g} s older than its other values.")
        report.problems = list(dict.fromkeys(report.problems))
        return report


class _Device:
    def __init__(self, client: httpx.AsyncClient, url: str, number: int) -> None:
        parts = urlsplit(url)
        root = parts.path.partition("/api/v1")[0].rstrip("/")
        self._url = f"{parts.scheme}://{parts.netloc}{root}/api/v1/observingconditions/{number}"
        self._client, self._transactions = client, count(1)

    async def connect(self) -> None:
        """It is never disconnected again, since other programs may be using it."""
        try:
            if not await self._call("GET", "Connected"):
                await self._call("PUT", "Connected", Connected="True")
        except (_DeviceError, StatusError) as error:
            raise StationError(error, " Check poll.device, and that the device is plugged in.") from None

    async def number(self, member: str, **parameters: str) -> float:
        if (number := as_number(await self._call("GET", member, **parameters))) is None:
            raise StationError(f"The device's {member} is not a number.")
        return number

    async def measured_at(self, member: str) -> float:
        """Now, if the device cannot say."""
        try:
            age_s = await self.number("TimeSinceLastUpdate", SensorName=member)
        except (_DeviceError, StatusError) as error:
            if isinstance(error, _DeviceError) and not error.is_not_implemented:
                raise
            age_s = 0
        if not 0 <= age_s < _LONGEST_AGE_S:
            raise StationError(f"The device has not yet measured its {member}.")
        return time.time() - age_s

    async def _call(self, method: str, member: str, **parameters: str) -> Any:
        sent = {**parameters, "ClientID": _CLIENT_ID, "ClientTransactionID": next(self._transactions)}
        request = {"params" if method == "GET" else "data": sent}
        reply = await fetch_json(self._client, method, f"{self._url}/{member.lower()}", **request)
        if not isinstance(reply, dict) or (method == "GET" and not reply.keys() & {"Value", "ErrorNumber"}):
            raise StationError("The reply is not Alpaca's. Check poll.url.")
        if reply.get("ErrorNumber"):
            raise _DeviceError(member, reply["ErrorNumber"], reply.get("ErrorMessage", ""))
        return reply.get("Value")
