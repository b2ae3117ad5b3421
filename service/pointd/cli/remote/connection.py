"""Talking to a running server, for the operators' commands."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from pointd.cli.shared.output import Json
from pointd.errors import InputError, LargeChangeError, UnauthorizedError, listing

# httpx takes longer to import than a command's help takes to print, so it is imported when a server is asked.
if TYPE_CHECKING:
    import httpx

_PAGE = 1000
_READ_S = 60.0
_FIND_IT = "Is `pointd serve` running? --url or POINTD_URL says where."
_TRUST_IT = "If the server has a private certificate, name its file in SSL_CERT_FILE."


class Remote:
    """The server limits how long a fit may take, so by default there is no limit here on waiting for a change."""

    def __init__(self, url: str, token: str | None, wait_s: float | None = None) -> None:
        from pointd.connection import Connection

        self._connection, self._has_token, self._wait_s = Connection(url, token), bool(token), wait_s

    def get(self, path: str, **query: object) -> Json:
        return _json(self._ask("GET", path, _READ_S, query))

    def post(self, path: str, /, **body: object) -> Json:
        content = json.dumps({name: value for name, value in body.items() if value is not None}).encode()
        json_type = {"Content-Type": "application/json"}
        return _json(self._ask("POST", path, self._wait_s, {}, content=content, headers=json_type))

    def send(self, path: str, content: bytes, /, **query: object) -> Json:
        return _json(self._ask("POST", path, self._wait_s, query, content=content))

    def text(self, path: str, **query: object) -> str:
        return self._ask("GET", path, self._wait_s, query).text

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
            name = only(names, "telescope with --telescope")
        return f"/v1/telescopes/{quote(name, safe='')}"

    def station(self, name: str | None) -> str:
        """The path of this weather station, or of the only one."""
        if name is None:
            name = only([each["station"] for each in self.get("/v1/weather")["items"]], "weather station")
        return f"/v1/weather/{quote(name, safe='')}"

    def receiver(self, telescope_path: str, name: str | None) -> str:
        """This receiver, or the only one."""
        if name is not None:
            return name
        known = self.get(telescope_path)["configurations"]
        return only(list(dict.fromkeys(each["receiver"] for each in known)), "receiver with --receiver")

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

    def _ask(
        self, method: str, path: str, wait_s: float | None, query: Mapping[str, Any], **more: Any
    ) -> "httpx.Response":
        """With refusals in the command line's words. UnavailableError if asking again later may help."""
        from pointd.connection import NoAnswerError, Request

        try:
            return self._connection.ask(Request(method, path, wait_s, query, **more))
        except NoAnswerError as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            raise NoAnswerError(f"{error} {_TRUST_IT if untrusted else _FIND_IT}") from None
        except LargeChangeError as error:
            raise LargeChangeError(str(error).replace("accept_large_change", "--accept-large-change")) from None
        except UnauthorizedError:
            if self._has_token:
                raise
            raise UnauthorizedError(
                "Give a token with --token or POINTD_TOKEN. `pointd token create NAME --role ROLE` makes one."
            ) from None


def only(names: list[str], which: str) -> str:
    """Where there is only one of a thing, nobody has to name it."""
    if len(names) != 1:
        choices = f"There are: {listing(names)}." if names else "The configuration has none that you may use."
        raise InputError(f"Say which {which}. {choices}")
    return names[0]


def _json(response: "httpx.Response") -> Json:
    from pointd.connection import not_pointd

    try:
        return dict(response.json())
    except (ValueError, TypeError):
        raise not_pointd(response) from None
