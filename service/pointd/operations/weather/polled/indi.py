"""The WEATHER_PARAMETERS of a device on an INDI server."""

import asyncio
import re
from collections.abc import AsyncGenerator
from contextlib import aclosing, closing
from math import isfinite
from xml.etree.ElementTree import Element, ParseError
from xml.sax.saxutils import quoteattr

from defusedxml.ElementTree import fromstring

from pointd.errors import listing
from pointd.formats.stations.units import QUANTITIES
from pointd.formats.text import is_number
from pointd.operations.weather.polled.source import MOST_REPLY_BYTES, Report, Source, StationError, too_long

_USUAL_NAMES = {
    "WEATHER_BAROMETER": "pressure_hpa",
    "WEATHER_PRESSURE": "pressure_hpa",
    "WEATHER_TEMPERATURE": "temperature_c",
    "WEATHER_HUMIDITY": "relative_humidity_pct",
    "WEATHER_DEWPOINT": "dew_point_c",
    "WEATHER_DEW_POINT": "dew_point_c",
}
_IN_FAHRENHEIT = re.compile(r"\bF\b|Fahrenheit")
_END_TAG = re.compile(rb"</((?:def|set)(?:Number|Switch)Vector)\s{0,9}>")
_LONGEST_END_TAG = 32
_CHUNK_BYTES = 4096


class Indi(Source):
    """A driver defines its parameters with whatever it last measured, however long ago, and dates that message now.

    So it is asked to measure again, and only the answer to that is used.
    """

    async def read(self) -> Report:
        self.if_late = "Check that indiserver is running, and poll.url."
        reader, writer = await asyncio.open_connection(*self.poll.host_and_port)
        with closing(writer):
            async with aclosing(_vectors(reader)) as vectors:
                return await self._converse(vectors, writer)

    async def _converse(self, vectors: AsyncGenerator[Element, None], writer: asyncio.StreamWriter) -> Report:
        device = f"device={quoteattr(str(self.poll.device))}"

        def switch_on(vector: str, switch: str) -> None:
            one = f'<oneSwitch name="{switch}">On</oneSwitch>'
            writer.write(f'<newSwitchVector {device} name="{vector}">{one}</newSwitchVector>\n'.encode())

        for wanted in ("CONNECTION", "WEATHER_REFRESH", "WEATHER_PARAMETERS"):
            writer.write(f'<getProperties version="1.7" {device} name="{wanted}"/>\n'.encode())
        self.if_late = "No device of that name answered. Check poll.device against what indi_getprop lists."
        labels, can_refresh, is_connecting, is_refreshing = dict[str, str](), False, False, False
        async for vector in vectors:
            name = vector.get("name") if vector.get("device") == self.poll.device else None
            is_update, state = vector.tag.startswith("set"), vector.get("state")
            if name == "CONNECTION" and _members(vector).get("CONNECT") == "On" and state != "Alert":
                self.if_late = self.if_late if labels else "The device has no WEATHER_PARAMETERS. Check poll.device."
            elif name == "CONNECTION" and not is_connecting:
                is_connecting, self.if_late = True, "The device is disconnected, and did not connect when asked."
                switch_on("CONNECTION", "CONNECT")
            elif name == "CONNECTION" and is_update and state == "Alert":
                raise StationError("The device is disconnected, and its driver cannot connect it. Check its cable.")
            elif name == "WEATHER_REFRESH":
                can_refresh = True
            elif name == "WEATHER_PARAMETERS" and (labels or not is_update):
                labels = labels or {each.get("name", ""): each.get("label", "") for each in vector}
                if not is_update and (can_refresh or is_connecting):
                    self.if_late = "The driver has only its old values, and did not measure again when asked."
                    if can_refresh and not is_refreshing:
                        is_refreshing = True
                        switch_on("WEATHER_REFRESH", "REFRESH")
                elif state == "Alert":
                    raise StationError("The driver cannot read its sensors: WEATHER_PARAMETERS is in the state Alert.")
                elif state != "Busy":
                    return self._report(_members(vector), labels)
        raise StationError("The server closed the connection. Check that poll.url names an INDI server.")

    def _report(self, words: dict[str, str], labels: dict[str, str]) -> Report:
        chosen = {QUANTITIES[name].field for name in self.poll.fields}
        usual = {
            _in_labelled_unit(name, labels.get(parameter, "")): parameter
            for parameter, name in _USUAL_NAMES.items()
            if parameter in words and name not in chosen
        }
        report = Report()
        for name, parameter in (usual | self.poll.fields).items():
            if is_number(word := words.get(parameter, "")) and isfinite(float(word)):
                report.values[name] = float(word)
            elif parameter in words:
                report.problems.append(f"{parameter} is {word[:20]!r}, and not a number.")
        if not report.values or set(self.poll.fields.values()) - words.keys():
            known = listing((each[:40] for each in words), 20)
            report.problems.append(f"The device's parameters are {known}. Name the air's in poll.fields.")
        return report


def _in_labelled_unit(name: str, label: str) -> str:
    if name.endswith("_c") and _IN_FAHRENHEIT.search(label):
        return f"{name.removesuffix('_c')}_f"
    return "pressure_inhg" if name == "pressure_hpa" and "inhg" in label.lower() else name


def _members(vector: Element) -> dict[str, str]:
    return {each.get("name", ""): (each.text or "").strip() for each in vector}


async def _vectors(reader: asyncio.StreamReader) -> AsyncGenerator[Element, None]:
    """The stream is no XML document, so each vector of numbers or switches is cut out and parsed by itself."""
    stream, done = b"", 0
    while chunk := await reader.read(_CHUNK_BYTES):
        searched, stream = max(done, len(stream) - _LONGEST_END_TAG), stream + chunk
        if len(stream) > MOST_REPLY_BYTES:
            raise too_long()
        for end in _END_TAG.finditer(stream, searched):
            start, done = max(stream.rfind(b"<" + end[1], done, end.start()), done), end.end()
            try:
                vector = fromstring(stream[start:done].decode(errors="replace"), forbid_dtd=True)
            except (ParseError, ValueError):
                raise StationError("The reply is not INDI's XML. Check poll.url.") from None
            yield vector
