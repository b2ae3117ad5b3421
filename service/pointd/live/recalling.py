"""What a pin may name that only the database has."""

from typing import Literal, NamedTuple

from pointd.errors import NotFoundError


class Recall(NamedTuple):
    kind: Literal["drift state", "local offset"]
    id: int


class NotInMemoryError(NotFoundError):
    """The caller may fetch what is `wanted`, away from the event loop, and ask again."""

    wanted: Recall


def not_in_memory(wanted: Recall, message: str) -> NotInMemoryError:
    error = NotInMemoryError(message)
    error.wanted = wanted
    return error
