"""JSON from a station's web server: from the configured address alone, and of a bounded size."""

import ssl
from math import isfinite
from typing import Any

import httpx

from pointd.errors import InputError
from pointd.formats.stations.poll_settings import Poll
from pointd.formats.text import decode, is_number, parse_json, plain
from pointd.operations.weather.polled.source import MOST_REPLY_BYTES, Source, StationError, too_long


class StatusError(StationError):
    """The server answered, but not with 200."""


class WebSource(Source):
    def __init__(self, poll: Poll) -> None:
        super().__init__(poll)
        # Loading the certificates takes tens of milliseconds, so it is done once, and only where they are needed.
        is_secure = poll.address.startswith("https")
        self._trust = ssl.create_default_context() if is_secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    def client(self) -> httpx.AsyncClient:
        """One for each poll, since small servers drop idle connections without a word."""
        headers = {"Accept": "application/json", "Accept-Encoding": "identity"}
        return httpx.AsyncClient(
            headers=headers, verify=self._trust, trust_env=False, follow_redirects=False, timeout=None
        )


async def fetch_json(client: httpx.AsyncClient, method: str, url: str, **request: Any) -> Any:
    body = bytearray()
    try:
        async with client.stream(method, url, **request) as response:
            _check(response)
            async for chunk in response.aiter_raw():  # never unpacked, so that the limit holds
                body += chunk
                if len(body) > MOST_REPLY_BYTES:
                    raise too_long()
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise _network_error(error) or StationError(
            "The reply is not HTTP, or was cut short. Check poll.url."
        ) from None
    try:
        return parse_json(decode(bytes(body)))
    except InputError:
        raise StationError("The reply is not JSON. Check that poll.url names the data, and not a web page.") from None


def as_number(value: object) -> float | None:
    """Of a JSON number, or of a string that holds one."""
    word = plain(str(value)).strip()
    return float(word) if is_number(word) and isfinite(float(word)) else None


def _check(response: httpx.Response) -> None:
    status = response.status_code
    if 300 <= status < 400:
        raise StatusError(f"The station answers with a redirect ({status}), which is not followed. Correct poll.url.")
    if status in (401, 403):
        raise StatusError(f"The station refuses access ({status}). Check the user and password, or key, in poll.url.")
    if status != 200:
        raise StatusError(f"The station answers with HTTP status {status}." + " Check poll.url." * (status < 500))
    if response.headers.get("Content-Encoding", "identity").lower() != "identity":
        raise StationError("The reply is compressed, although it was asked for plain. Turn that off at the station.")


def _network_error(error: BaseException) -> OSError | None:
    """The system's own error among its causes, which says what happened."""
    cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error.__cause__ or error.__context__
    if isinstance(error, OSError) and error.errno:
        return error
    return _network_error(cause) if cause else None
