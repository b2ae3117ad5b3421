"""The HTTP server around a service that is already loaded."""

import asyncio
import gc
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import uvicorn

from pointd.daemon.app import create_daemon
from pointd.daemon.protocol import protocol_with
from pointd.daemon.tls import tls_context
from pointd.errors import UnavailableError
from pointd.operations.service import Service
from pointd.runtime import priority

_KEEP_ALIVE_S = 75
_BACKLOG = 4096
"""Every antenna of a large array reconnects at once after a restart. Linux caps this at net.core.somaxconn."""


def favour_tracking() -> None:
    """Tunes the whole interpreter, so call it only in a process that does nothing but serve, once it is loaded."""
    # A full collection would otherwise walk every imported module, while corrections wait.
    gc.collect()
    gc.freeze()
    # Even so it takes 20 ms for an array, whose tables would set one off every few seconds; and it finds little.
    gc.set_threshold(*gc.get_threshold()[:2], 500)
    # Once glibc has freed a block this large, it stops handing numpy's smaller ones back to the kernel after
    # every step, which would make the refraction tables of an array take three times as long.
    bytes(2**22)
    # The longest that another thread can keep the event loop waiting for its turn.
    sys.setswitchinterval(0.0002)
    priority.move_threads_aside()


class _Uvicorn(uvicorn.Server):
    on_loop: Callable[[], None] | None = None

    async def main_loop(self) -> None:
        if self.on_loop:
            self.on_loop()
        await super().main_loop()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        hanging_up = asyncio.create_task(self._hang_up())
        try:
            await super().shutdown(sockets)
        finally:
            hanging_up.cancel()

    async def _hang_up(self) -> None:
        """Closing TLS waits for the client's goodbye, which an idle client never sends: each stop would last `drain_s`.

        Ending only our reading cuts that wait short, and lets the end of an answer still go out.
        """
        while self.config.ssl:
            for transport in [connection.transport for connection in self.server_state.connections]:
                with suppress(OSError, AttributeError):  # it has closed meanwhile
                    if transport.is_closing() and not transport.get_write_buffer_size():
                        with transport.get_extra_info("socket").dup() as ours:
                            ours.shutdown(socket.SHUT_RD)
            await asyncio.sleep(0.05)


class Server:
    """Making one opens the port."""

    def __init__(self, service: Service, warm: bool = False) -> None:
        settings = service.config.server
        tls, app = tls_context(settings), create_daemon(service, warm)
        options = uvicorn.Config(
            app,
            http=protocol_with(app),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="error" if service.config.log.level == "error" else "warning",
            access_log=False,
            proxy_headers=False,  # the application reads them
            server_header=False,
            backlog=_BACKLOG,
            timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=settings.drain_s,  # type: ignore[arg-type]
        )
        options.load()
        options.ssl = tls
        self._server = _Uvicorn(options)
        self._socket = _listen(settings.host, settings.port)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.url = f"{'https' if tls else 'http'}://{host}:{self._socket.getsockname()[1]}"

    def run(self, on_loop: Callable[[], None] | None = None) -> None:
        """Until `stop`, SIGINT or SIGTERM, and then until the requests in hand are answered or `drain_s` is over.

        `on_loop` is called once, on the event loop, as serving begins.
        """
        self._server.on_loop = on_loop
        with self._socket:
            self._server.run([self._socket])

    def stop(self) -> None:
        """Safe in a signal handler, in any thread, and before `run`."""
        self._server.should_exit = True

    @contextmanager
    def in_background(self) -> Iterator[str]:
        thread = threading.Thread(target=self.run, name="server", daemon=True)
        thread.start()
        try:
            yield self.url
        finally:
            self.stop()
            thread.join()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        raise UnavailableError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. "
            "Is pointd already running? Otherwise change host or port under [server]."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
