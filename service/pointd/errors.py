"""The errors that pointd raises on purpose. Each message names the cause and, where it can, the mend."""

from collections.abc import Iterable
from enum import Enum

__all__ = [
    "ConflictError",
    "ForbiddenError",
    "InputError",
    "LargeChangeError",
    "NotFoundError",
    "PointdError",
    "StaleProposalError",
    "TooLargeError",
    "UnauthorizedError",
    "UnavailableError",
]


class Mend(Enum):
    """A mend that is made in another way in the console. Its value is the words for the command line and the API."""

    GIVE_FILE_TIME = "Give one for the file (--time)"
    GIVE_DATE_ORDER = "say which with the date order"
    MAP_COLUMN = "or map it with --column"
    NAME_CONFIGURATION = "Say which receiver and focus the file is for"
    NAME_SET_IN_USE = "name its set with --set (coefficient_set)"
    ACCEPT_LARGE_CHANGE = "approve it with accept_large_change"
    GIVE_TRACK_OPTIONS = ", or for a file give --track-radius-m and --axle-height-m"


class PointdError(Exception):
    """Anything that pointd refuses or cannot do.

    Its message may be given in parts: text, a `Mend`, or an error that this one places or adds to. Pass such an
    error as a part, and not within a string, so that the console can still word its mends.
    """

    problem_type = "urn:pointd:internal"

    def __init__(self, *parts: object) -> None:
        nested = (each.parts if isinstance(each, PointdError) else [each] for each in parts)
        self.parts: list[str | Mend] = [
            each if isinstance(each, Mend) else str(each) for some in nested for each in some
        ]
        super().__init__("".join(each.value if isinstance(each, Mend) else each for each in self.parts))


class InputError(PointdError, ValueError):
    """A value, file or request is wrong."""

    problem_type = "urn:pointd:invalid"


class LargeChangeError(InputError):
    """An approval would move the beam far, and did not confirm that."""

    problem_type = "urn:pointd:large-change"


class NotFoundError(PointdError):
    """What was named does not exist."""

    problem_type = "urn:pointd:not-found"


class ConflictError(PointdError):
    """The request disagrees with what is already stored."""

    problem_type = "urn:pointd:conflict"


class StaleProposalError(ConflictError):
    """The set that a proposal was based on is no longer active."""

    problem_type = "urn:pointd:stale-proposal"


class UnauthorizedError(PointdError):
    """There is no valid token."""

    problem_type = "urn:pointd:unauthorized"


class ForbiddenError(PointdError):
    """The token is valid, but not for this."""

    problem_type = "urn:pointd:forbidden"


class TooLargeError(PointdError):
    """The request is over a size limit."""

    problem_type = "urn:pointd:too-large"


class UnavailableError(PointdError):
    """The request is fine, but cannot be served now."""

    problem_type = "urn:pointd:unavailable"


def out_of_memory() -> UnavailableError:
    """In place of a MemoryError, which is no fault of the request or of the code."""
    return UnavailableError("The server ran out of memory. Nothing is left half done: try again, or send less at once.")


def listing(names: Iterable[object], most: int = 30) -> str:
    """Join names for a message: "a, b and c", cut short after `most`."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    if len(words) < 2:
        return words[0] if words else "none"
    return f"{', '.join(words[:-1])} and {words[-1]}"


def counted(count: int, noun: str) -> str:
    """A count for a message: "1 term", "2 terms"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
