"""Reading a form: only from those who may send it, only up to its size, and only from one of our own pages."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from hmac import compare_digest
from typing import Any

from fastapi import Depends, Request
from starlette.datastructures import FormData, UploadFile
from starlette.types import Message

from pointd.console.visits import Refused, Visiting
from pointd.errors import ForbiddenError, InputError, PointdError, TooLargeError
from pointd.formats.text import is_number, plain
from pointd.live.principal import Action
from pointd.runtime.workers import Chunks

MOST_FORM_BYTES = 2**17

_MOST_FIELDS = 200
_PIECE_BYTES = 2**16
_COEFFICIENT = re.compile(r"([^\s=]+)\s*[=\s]\s*([^\s=]+)")


class Form:
    def __init__(self, fields: FormData) -> None:
        self._fields, self._content = fields, Chunks()

    def every(self, name: str) -> list[str]:
        return [each for each in self._fields.getlist(name) if isinstance(each, str)]

    def raw(self, name: str) -> str | None:
        """For a name that came from one of our own lists, in which spaces count."""
        return next(iter(self.every(name)), None) or None

    def text(self, name: str) -> str | None:
        """None if it was left empty."""
        return (self.raw(name) or "").replace("\r\n", "\n").strip() or None

    def flag(self, name: str) -> bool:
        return self.text(name) is not None

    def words(self, name: str) -> list[str]:
        return (self.text(name) or "").replace(",", " ").split()

    def number(self, name: str) -> float | None:
        return None if (text := self.text(name)) is None else typed_number(text, name)

    def coefficients(self, name: str) -> dict[str, float]:
        """From lines such as P7 = -12.5."""
        found: dict[str, float] = {}
        for number, line in enumerate((self.raw(name) or "").splitlines(), 1):
            if not line.strip():
                continue
            if not (match := _COEFFICIENT.fullmatch(line.strip())):
                raise InputError(
                    f"Line {number} is {line[:60]!r}, but must be one term and its value, as in P7 = -12.5."
                )
            if match[1] in found:
                raise InputError(f"Line {number} gives {match[1]} a second time.")
            found[match[1]] = typed_number(match[2], f"Line {number}: {match[1]}")
        return found

    def has_file(self, name: str) -> bool:
        return isinstance(upload := self._fields.get(name), UploadFile) and bool(upload.filename)

    def file(self, name: str) -> tuple[str, Chunks]:
        """Its name and its content."""
        upload = self._fields.get(name)
        if not isinstance(upload, UploadFile) or not upload.filename:
            raise InputError("Choose a file.")
        self._content[:] = iter(lambda: upload.file.read(_PIECE_BYTES), b"")
        return upload.filename, self._content

    def close(self) -> None:
        """The traceback of a refusal would hold the file until the garbage is next collected."""
        self._content.clear()

    def as_typed(self) -> dict[str, str]:
        return {name: self.raw(name) or "" for name in self._fields}

    def refused(self, form: str, error: PointdError) -> Refused:
        return Refused(form, error, self.as_typed())


def typed_number(text: str, what: str) -> float:
    if not is_number(plain(text)):
        raise InputError(f"{what} is {text[:60]!r}, but must be a number, with a point for decimals.")
    return float(plain(text))


@asynccontextmanager
async def read_form(request: Request, csrf_token: str, most_bytes: int, most_files: int = 0) -> AsyncIterator[Form]:
    # Cookies are shared between the ports of a host, so the browser's own word is asked too.
    if request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
        raise ForbiddenError("The form came from another site, so nothing was done.")
    async with _limited(request, most_bytes).form(max_files=most_files, max_fields=_MOST_FIELDS) as fields:
        form = Form(fields)
        if not (csrf_token and compare_digest((form.raw("csrf") or "").encode(errors="replace"), csrf_token.encode())):
            raise ForbiddenError("The form is not from this sign-in, so nothing was done. Load its page again.")
        with closing(form):
            yield form


def _limited(request: Request, most_bytes: int) -> Request:
    """The same request, refused once its body is known to be too long."""
    received = 0

    def check(size: int) -> None:
        if size > most_bytes:
            limit = f"{most_bytes // 2**20} MiB" if most_bytes >= 2**20 else f"{most_bytes // 2**10} KiB"
            raise TooLargeError(f"What was sent is over this form's limit of {limit}.")

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        check(received)
        return message

    check(int(request.headers.get("content-length", 0)))
    return Request(request.scope, receive)


def form_to(action: Action | None, most_file_bytes: int = 0) -> Any:
    """A dependency. Name it after any that check the telescope, so that those come before the body is read."""

    async def submitted(visit: Visiting) -> AsyncIterator[Form]:
        if action:
            visit.who.check_may(action)
        most_bytes = most_file_bytes + MOST_FORM_BYTES
        async with read_form(visit.request, visit.csrf_token, most_bytes, most_files=int(most_file_bytes > 0)) as form:
            yield form

    return Depends(submitted)
