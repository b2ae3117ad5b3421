"""Talking to a running server, for the operators' commands."""

import json
from urllib.parse import quote

import httpx

from pointd.cli.shared.output import Json
from pointd.client.connection import Connection, NoAnswerError, Request, not_pointd
from pointd.errors import InputError, LargeChangeError, UnauthorizedError, listing

_PAGE = 1000
_READ_S = 60.0
_FIND_IT = "Is `pointd serve` running? --url or POINTD_URL says where."
_TRUST_IT = "If the server has a private certificate, name its file in SSL_CERT_FILE."


class Remote:
    """The server limits how long a fit may take, so by default there is no limit here on waiting for a change."""

    def __init__(self, url: str, token: str | None, wait_s: float | None = None) -> None:
        self._connection, self._has_token, self._wait_s = Connection(url, token), bool(token), wait_s

    def get(self, path: str, **query: object) -> Json:
        return _json(self._ask(Request("GET", path, _READ_S, query)))

    def post(self, path: str, /, **body: object) -> Json:
        content = json.dumps({name: value for name, value in body.items() if value is not None}).encode()
        return _json(self._ask(Request("POST", path, self._wait_s, {}, content, {"Content-Type": "application/json"})))

    def send(self, path: str, content: bytes, /, **query: object) -> Json:
        return _json(self._ask(Request("POST", path, self._wait_s, query, content)))

    def text(self, path: str, **query: object) -> str:
        return self._ask(Request("GET", path, self._wait_s, query)).text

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

    def _ask(self, request: Request) -> httpx.Response:
        """With refusals in the command line's words. UnavailableError if asking again later may help."""
        try:
            return self._connection.ask(request)
        except NoAnswerError as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            raise NoAnswerError(f"{error} {_TRUST_IT if untrusted else _FIND_IT}") from None
        except LargeChangeError as error:
            raise LargeChangeError(str(error).replace("accept_large_change", "--accept-large-change")) from None
        except UnauthorizedError:
            if self._has_token:
                raise
            raise UnauthorizedError(
                "Give a token with --token or POINTD_TOKEN. `pointd token create` makes one."
            ) from None


def _json(response: httpx.Response) -> Json:
    try:
        return dict(response.json())
    except (ValueError, TypeError):
        raise not_pointd(response) from None
