"""The signals that stop the server. This is loaded before anything slow, so it imports nothing that is."""

import os
import signal
from collections.abc import Callable


def on_stop_signal(action: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())


def exit_on_stop_signal() -> None:
    """For the start-up. Until the port opens, nothing has been acknowledged, and a migration is one transaction."""
    # An exception would be a less sure way out: one that is raised inside an import's callback is ignored.
    on_stop_signal(lambda: os._exit(0))
