"""Answers single corrections ahead of the framework, which takes over ten times as long as a correction does.

It checks the token, reads the query with the route's own model, and asks `live.corrections`, as the route does.
It never refuses: a request that is wrong or unusual is passed on to the route, so refusals come from one place.
"""

import re
import time
from collections.abc import Iterable
from functools import lru_cache
from urllib.parse import parse_qsl

import orjson
from starlette.types import ASGIApp, Receive, Scope, Send

from pointd.api.bodies import JsonText
from pointd.api.metrics import Timings
from pointd.errors import PointdError
from pointd.live import corrections
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import ANYONE, digest_of
from pointd.live.questions import CorrectionQuestion, TargetAngles, single_valued
from pointd.live.snapshot import Pins
from pointd.operations.service import Service
from pointd.tracking import icrs

_NUMBER = rb"(-?\d++\.?+\d*+(?:e-\d++)?+)"
_ANGLES = re.compile(rb"&(?:az_deg=%b&el_deg=%b|ha_deg=%b&dec_deg=%b)(?=&|\Z)" % ((_NUMBER,) * 4))
_LONGEST_QUERY = 1000


class FastPath:
    def __init__(self, app: ASGIApp, service: Service, timings: Timings) -> None:
        self._app, self._live, self._timing = app, service.live, timings.of("correction", 200)
        self._telescopes = {f"/v1/telescopes/{name}/correction".encode(): name for name in service.config.telescopes}
        self._anyone = ANYONE if service.config.access.open_reads else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        body = scope["method"] == "GET" and self.answer(scope["raw_path"], scope["query_string"], scope["headers"])
        await (JsonText(body) if body else self._app)(scope, receive, send)

    def answer(self, path: bytes, query: bytes, headers: Iterable[tuple[bytes, bytes]]) -> bytes | None:
        """The JSON for a GET request, or None if it is for a route. The headers' names are in lower case."""
        start, snapshot, who = time.perf_counter(), self._live.snapshot, self._anyone
        if (telescope := self._telescopes.get(path)) is None or len(query) > _LONGEST_QUERY:
            return None
        for name, value in headers:
            if name == b"authorization":
                who = snapshot.principals.get(_digest_in(value)) if len(value) < 100 else None
                break
        if who is None or not who.sees_telescope(telescope):
            return None
        try:
            key, pins, angles = _read(telescope, query)
            body = orjson.dumps(corrections.correction(snapshot, key, pins, angles))
        except Exception:  # the route will meet the same, and refuse the request or log the fault
            return None
        self._timing.add(time.perf_counter() - start)
        return body


def _read(telescope: str, query: bytes) -> tuple[ConfigurationKey, Pins | None, TargetAngles]:
    """From one update to the next only the two angles change, so all the rest of a usual query is validated once."""
    parts = _ANGLES.split(b"&" + query)
    if len(parts) == 6:
        before, az, el, ha, dec, after = parts
        if rest := _all_but_angles(telescope, before + after):
            key, pins, flipped = rest
            if az:
                return key, pins, (float(az), float(el), None, None, flipped)
            return key, pins, (None, None, float(ha), float(dec), flipped)
    question = _question(query)
    return question.key(telescope), question.pins, question.angles


@lru_cache(maxsize=2048)
def _all_but_angles(telescope: str, query: bytes) -> tuple[ConfigurationKey, Pins | None, bool] | None:
    question = _question(query)
    if any(name.endswith("_deg") for name in question.model_fields_set):
        return None
    return question.key(telescope), question.pins, question.flipped


def _question(query: bytes) -> CorrectionQuestion:
    question = CorrectionQuestion.parse(single_valued(parse_qsl(query.decode("latin-1"), keep_blank_values=True)))
    if icrs.is_asked(vars(question)):
        raise PointdError("This is for the route.")
    return question


@lru_cache(maxsize=2048)
def _digest_in(header: bytes) -> str:
    scheme, _, token = header.decode("latin-1").partition(" ")
    return digest_of(token.strip()) if scheme.lower() == "bearer" else ""
