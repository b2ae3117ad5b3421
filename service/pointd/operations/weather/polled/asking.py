"""Asking a station once, within its time limit, with whatever goes wrong put into words."""

import asyncio
import os
import socket
import ssl
import threading
from concurrent.futures import Future
from typing import Any

from pointd.formats.stations.poll_settings import Poll
from pointd.operations.weather.polled.source import Report, Source, StationError


def source_for(poll: Poll) -> Source:
    # Imported here, or every worker process would pay for loading an HTTP client.
    from pointd.operations.weather.polled import alpaca, indi, json_page, nmea

    kinds: dict[str, type[Source]] = {
        "alpaca": alpaca.Alpaca,
        "indi": indi.Indi,
        "nmea": nmea.Nmea,
        "json": json_page.JsonPage,
    }
    return kinds[poll.protocol](poll)


async def ask(source: Source) -> Report:
    """A report with at least one value, or else StationError."""
    try:
        async with asyncio.timeout(source.limit_s):
            report = await source.read()
    except TimeoutError:
        source.close()
        raise StationError(f"The station gave no reading within {source.limit_s:g} s. {source.if_late}") from None
    except OSError as error:
        source.close()
        raise StationError(_in_words(error)) from None
    if not report.values:
        raise StationError(" ".join(report.problems) or "The station has no pressure, temperature or humidity.")
    return report


def ask_once(poll: Poll) -> Report:
    """For a caller that has no event loop."""

    async def asked() -> Report:
        source = source_for(poll)
        try:
            return await ask(source)
        finally:
            source.close()

    with asyncio.Runner(loop_factory=StationLoop) as runner:
        return runner.run(asked())


def _in_words(error: OSError) -> str:
    """Not the error's own words, which hold the address."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return "The station's certificate is not trusted. If it is a private one, name its file in SSL_CERT_FILE."
    if isinstance(error, ssl.SSLError):
        return "The station does not speak TLS on that port. Try http:// in poll.url."
    if isinstance(error, socket.gaierror):
        return "The station's host name is not known. Check poll.url."
    why = os.strerror(error.errno).lower() if error.errno else "the connection failed"
    return f"The station cannot be reached: {why}. Check that it is on, and the host and port in poll.url."


class StationLoop(asyncio.SelectorEventLoop):
    """The usual loop looks names up in threads that the process waits for, so a hung resolver would delay its end."""

    async def getaddrinfo(self, host: Any, port: Any, **options: int) -> Any:
        found = Future[Any]()
        found.set_running_or_notify_cancel()

        def look_up() -> None:
            try:
                found.set_result(socket.getaddrinfo(host, port, **options))
            except OSError as error:
                found.set_exception(error)

        threading.Thread(target=look_up, name="look-up", daemon=True).start()
        return await asyncio.wrap_future(found)
