"""Work that goes on for as long as the service does."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class _Background(threading.Thread):
    pass


def is_in_background() -> bool:
    """Whether this thread is one of these, and so has nobody waiting for an answer."""
    return isinstance(threading.current_thread(), _Background)


@contextmanager
def in_background(
    name: str, work: Callable[[threading.Event], object], grace_s: float = 2.0, wake: Callable[[], object] | None = None
) -> Iterator[None]:
    """`work` must return once its event is set. A database that hangs holds up the end for `grace_s` at most."""
    stop = threading.Event()
    thread = _Background(target=work, args=(stop,), name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        if wake:
            wake()
        thread.join(grace_s)
