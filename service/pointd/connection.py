"""Requests to a server, with their time limits and retries; and its refusals as exceptions."""

import asyncio
import os
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import httpx

from pointd import errors
from pointd.errors import InputError, PointdError, UnavailableError

Trust = str | os.PathLike[str] | ssl.SSLContext | None
"""A file of certificates to trust in place of the usual ones, or a whole context."""

_FIRST_PAUSE_S = 0.05
_LONGEST_PAUSE_S = 2.0
_LONGEST_CONNECT_S = 5.0
_MAY_PASS = frozenset({502, 503, 504})
_ERRORS: dict[str, type[PointdError]] = {
    kind.problem_type: kind for kind in map(vars(errors).__getitem__, errors.__all__)
}


class NoAnswerError(UnavailableError):
    """Nothing came back from the server."""


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    timeout_s: float | None
    query: Mapping[str, Any] = field(default_factory=dict)
    content: bytes | None = None
    headers: Mapping[str, str] = field(default_factory=dict)


class _Base:
    """With `retries`, only for requests that do no harm if they arrive twice."""

    def __init__(self, url: str, token: str | None, retries: int, trust: Trust) -> None:
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("The token has characters that no token has: copy it again.")
        if not url.startswith(("http://", "https://")):
            raise InputError(f"The server's URL is {url!r}, but must begin with http:// or https://.")
        self.url = url.rstrip("/")
        self._pauses_s = [min(_FIRST_PAUSE_S * 4**attempt, _LONGEST_PAUSE_S) for attempt in range(retries)]
        self._settings: dict[str, Any] = {
            "headers": {"Authorization": f"Bearer {token}"} if token else {},
            "verify": _context(trust),
        }

    def _built(self, client: httpx.Client | httpx.AsyncClient, request: Request) -> httpx.Request:
        if client.is_closed:
            raise InputError("This client has been closed.")
        connect_s = min(request.timeout_s or _LONGEST_CONNECT_S, _LONGEST_CONNECT_S)
        try:
            return client.build_request(
                request.method,
                self.url + request.path,
                params={name: value for name, value in request.query.items() if value is not None},
                content=request.content,
                headers=request.headers,
                timeout=httpx.Timeout(request.timeout_s, connect=connect_s),
            )
        except (httpx.InvalidURL, ValueError) as error:
            raise InputError(f"That cannot be sent: {error}") from None

    def _accepted(self, outcome: httpx.Response | Exception) -> httpx.Response:
        if isinstance(outcome, Exception):
            raise NoAnswerError(f"No answer from {self.url}: {str(outcome).rstrip('.') or 'timed out'}.") from outcome
        if outcome.is_success or outcome.status_code == httpx.codes.NOT_MODIFIED:
            return outcome
        try:
            problem = outcome.json()
            kind = UnavailableError if outcome.is_server_error else _ERRORS.get(problem["type"], PointdError)
            detail = str(problem["detail"])
        except (ValueError, TypeError, KeyError):
            raise not_pointd(outcome) from None
        raise kind(detail)


class Connection(_Base):
    def __init__(self, url: str, token: str | None, retries: int = 0, trust: Trust = None) -> None:
        super().__init__(url, token, retries, trust)
        self._client = httpx.Client(**self._settings)

    def ask(self, request: Request) -> httpx.Response:
        outcome = self._once(request)
        for pause_s in self._pauses_s:
            if not _may_pass(outcome):
                break
            time.sleep(pause_s)
            outcome = self._once(request)
        return self._accepted(outcome)

    def _once(self, request: Request) -> httpx.Response | Exception:
        try:
            return self._client.send(self._built(self._client, request))
        except httpx.RequestError as error:
            return error

    def close(self) -> None:
        self._client.close()


class AsyncConnection(_Base):
    def __init__(self, url: str, token: str | None, retries: int = 0, trust: Trust = None) -> None:
        super().__init__(url, token, retries, trust)
        self._client = httpx.AsyncClient(**self._settings)

    async def ask(self, request: Request) -> httpx.Response:
        outcome = await self._once(request)
        for pause_s in self._pauses_s:
            if not _may_pass(outcome):
                break
            await asyncio.sleep(pause_s)
            outcome = await self._once(request)
        return self._accepted(outcome)

    async def _once(self, request: Request) -> httpx.Response | Exception:
        try:
            return await self._client.send(self._built(self._client, request))
        except httpx.RequestError as error:
            return error

    async def close(self) -> None:
        await self._client.aclose()


def not_pointd(response: httpx.Response) -> UnavailableError:
    return UnavailableError(f"{response.url.netloc.decode()} answered {response.status_code}, and not as pointd does.")


def _may_pass(outcome: httpx.Response | Exception) -> bool:
    return isinstance(outcome, Exception) or outcome.status_code in _MAY_PASS


def _context(trust: Trust) -> ssl.SSLContext | bool:
    if trust is None or isinstance(trust, ssl.SSLContext):
        return trust or True
    try:
        return ssl.create_default_context(cafile=trust)
    except OSError as error:
        raise InputError(f"{trust} is not a file of certificates: {error.strerror}.") from None
