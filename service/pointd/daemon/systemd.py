"""What systemd is told, as in sd_notify(3) and sd_watchdog_enabled(3)."""

import asyncio
import faulthandler
import os
import socket
import sys
from contextlib import suppress

from pointd.daemon.logs import lifecycle

_FEEDS_A_TIMEOUT = 4
"""systemd asks for two; more let the loop be late without being taken for hung."""


class Systemd:
    """Does nothing where systemd has not started this process."""

    def __init__(self) -> None:
        # Taken out of the environment, so that no worker inherits them.
        address, timeout_us, pid = (
            os.environ.pop(name, "") for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")
        )
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        watched = address and timeout_us.isdecimal() and pid in ("", str(os.getpid()))
        self._every_s = int(timeout_us) / 1e6 / _FEEDS_A_TIMEOUT if watched else 0
        self._failing = False

    def ready(self) -> None:
        """So that `systemctl start` returns when corrections can be answered, or fails."""
        if self._every_s and sys.__stderr__:
            with suppress(OSError, ValueError):  # the watchdog kills with SIGABRT, and this logs where the loop hung
                faulthandler.enable(sys.__stderr__)
        self._tell("READY=1")

    def feed_watchdog(self) -> None:
        """Call it once, on the event loop. It goes on for as long as that turns."""
        if self._every_s:
            self._tell("WATCHDOG=1")
            asyncio.get_running_loop().call_later(self._every_s, self.feed_watchdog)

    def _tell(self, state: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
                manager.setblocking(False)  # corrections must not wait for a manager whose queue is full
                manager.sendto(state.encode(), self._address)
            self._failing = False
        except OSError as error:
            if not self._failing:
                lifecycle.warning("systemd could not be told %s: %s", state, error)
            self._failing = True
