"""Talking to a running server."""

from typing import Any
from urllib.parse import quote

import httpx

from pointd.cli.output import Json
from pointd.errors import InputError, PointdError, UnauthorizedError, UnavailableError, listing

_PAGE = 1000
# The server limits how long a fit may take, so there is no limit here on waiting for an answer.
_TIMEOUT = httpx.Timeout(30, read=None)


class Remote:
    def __init__(self, url: str, token: str | None, wait_s: float | None = None) -> None:
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("The token has characters that no token has: copy it again.")
        self._url = url.rstrip("/")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._client = httpx.Client(headers=self._headers, timeout=wait_s or _TIMEOUT)

    def get(self, path: str, **query: object) -> Json:
        return self._ask("GET", path, params=_given(query), timeout=60)

    def post(self, path: str, /, **body: object) -> Json:
        return self._ask("POST", path, json=_given(body))

    def send(self, path: str, content: bytes, /, **query: object) -> Json:
        return self._ask("POST", path, content=content, params=_given(query))

    def text(self, path: str, **query: object) -> str:
        return self._request("GET", path, params=_given(query)).text

    def items(self, path: str, most: int, **query: object) -> Json:
        """Up to `most` items of a list, from as many pages as that takes."""
        items: list[Json] = []
        cursor = None
        while len(items) < most:
            page = self.get(path, limit=min(_PAGE, most - len(items)), cursor=cursor, **query)
            items += page["items"]
            if (cursor := page["next_cursor"]) is None:
                break
        return {"items": items, "next_cursor": cursor}

    def telescope(self, name: str | None) -> str:
        """The path of this telescope, or of the only one."""
        if name is None:
            names = [each["telescope"] for each in self.get("/v1/telescopes")["items"]]
            if len(names) != 1:
                raise InputError(f"Say which telescope with --telescope. There are: {listing(names)}.")
            (name,) = names
        return f"/v1/telescopes/{quote(name, safe='')}"

    def configuration(self, telescope_path: str, receiver: str | None, focus: str | None) -> dict[str, str]:
        """`receiver` and `focus`, filled in where only one configuration fits."""
        if receiver is not None and focus is not None:
            return {"receiver": receiver, "focus": focus}
        known = self.get(telescope_path)["configurations"]
        fitting = [each for each in known if receiver in (None, each["receiver"]) and focus in (None, each["focus"])]
        if len(fitting) != 1:
            choices = listing(f"{each['receiver']}/{each['focus']}" for each in known)
            raise InputError(f"Say which configuration with --receiver and --focus. There are: {choices}.")
        return {"receiver": fitting[0]["receiver"], "focus": fitting[0]["focus"]}

    def _ask(self, method: str, path: str, **options: Any) -> Json:
        return self._json(self._request(method, path, **options))

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """UnavailableError if asking again later may help."""
        try:
            response = self._client.request(method, self._url + path, **options)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise UnavailableError(
                f"No answer from {self._url}: {error} Is `pointd serve` running? --url or POINTD_URL says where."
            ) from None
        except ValueError as error:
            raise InputError(f"That cannot be sent: {error}") from None
        if response.status_code == 401 and not self._headers:
            raise UnauthorizedError("Give a token with --token or POINTD_TOKEN. `pointd token create` makes one.")
        if not response.is_success:
            detail = str(self._json(response).get("detail", response.status_code))
            kind = UnavailableError if response.is_server_error else PointdError
            raise kind(detail.replace("accept_large_change", "--accept-large-change"))
        return response

    def _json(self, response: httpx.Response) -> Json:
        try:
            return dict(response.json())
        except (ValueError, TypeError):
            raise UnavailableError(f"{self._url} answered {response.status_code}, and not as pointd does.") from None


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
