"""Field types shared by files, the configuration and HTTP, and pydantic's complaints put into words."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    model_validator,
)

from pointd.errors import InputError, listing

_MOST_PROBLEMS = 5


def _only_unix_seconds(value: object) -> object:
    try:
        # A day number, or 202603042130, would be taken for seconds or milliseconds since 1970.
        other = isinstance(value, str | int | float) and not 1e8 <= float(value) < 1e10
    except (ValueError, OverflowError):
        return value
    if other:
        raise ValueError("must be a time such as 2026-03-04T21:30:00Z, or Unix seconds")
    return value


def _in_utc(value: datetime) -> datetime:
    if value.tzinfo is None:
        raise ValueError("has no time zone: for UTC, write it as 2026-03-04T21:30:00Z")
    if not 1900 <= value.year <= 2200:
        raise ValueError(f"is in the year {value.year}")
    return value.astimezone(UTC)


def _storable(text: str) -> str:
    if any(character < " " and character not in "\t\r\n" for character in text):
        raise ValueError("must not contain control characters")
    return text


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Flag = StrictBool
Time = Annotated[datetime, BeforeValidator(_only_unix_seconds), AfterValidator(_in_utc)]
Label = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_storable)]
Prose = Annotated[str, Field(max_length=4000), AfterValidator(_storable)]
MOST_ID = 2**31 - 1
Id = Annotated[int, Field(ge=1, le=MOST_ID)]
NO_LOCAL_OFFSET = 0


def _offset_pin(pin: object) -> object:
    if isinstance(pin, bool):
        raise ValueError("must be the id of a local offset, or null")
    return NO_LOCAL_OFFSET if pin in ("", "none", "null") else pin


OffsetPin = Annotated[int, Field(ge=0, le=MOST_ID), BeforeValidator(_offset_pin)]


def pinning_null_offset(fields: Any) -> Any:
    """A null `local_offset` beside a `coefficient_set` was copied from an answer: it says that there was none."""
    if isinstance(fields, dict) and fields.get("coefficient_set") and fields.get("local_offset", "absent") is None:
        return fields | {"local_offset": NO_LOCAL_OFFSET}
    return fields


class Input(BaseModel):
    """What a user sent. An unknown field is an error, since it may be a misspelt one that matters."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_fields(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and (unknown := [key for key in fields if key not in cls.model_fields]):
            close = get_close_matches(str(unknown[0]), cls.model_fields, n=1)
            mend = f"Did you mean {close[0]}?" if close else f"There are {listing(cls.model_fields, 50)}."
            raise InputError(f"{str(unknown[0])[:60]!r} is not known here. {mend}")
        return fields

    @classmethod
    def parse(cls, fields: Mapping[str, object], where: str = "") -> Self:
        """Validate the fields, and raise InputError, with `where` before its message, if any is wrong."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InputError(f"{where}: {explain(error.errors())}" if where else explain(error.errors())) from None


class Output(BaseModel):
    """What pointd answers."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


def build_validators_on_first_use() -> None:
    """For the classes that are defined from now on, which also do without the descriptions of their fields.

    It suits a short command, which uses few of them, but not a server.
    """
    for kind in (Input, Output):
        kind.model_config.update(ConfigDict(defer_build=True, use_attribute_docstrings=False))


def field_path(location: Sequence[int | str]) -> str:
    """("observations", 3, "el_deg") as observations[3].el_deg."""
    # Pydantic also names the member of a union that it tried.
    parts = (part for part in location if not str(part).startswith(("list[", "[")) and part != "bool")
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")


def explain(problems: Iterable[Mapping[str, Any]]) -> str:
    listed = list(problems)
    more = len(listed) - _MOST_PROBLEMS
    return " ".join([*map(_sentence, listed[:_MOST_PROBLEMS])] + ([f"And {more} more."] if more > 0 else []))


def _sentence(problem: Mapping[str, Any]) -> str:
    path, value = field_path(problem["loc"]), problem.get("input")
    if problem["type"] == "missing":
        return f"{path or 'The request body'} is missing."
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return f"{path}: {cause}" if path else str(cause)
    message = str(problem["msg"]).removeprefix("Value error, ").replace("Input should", "must")
    if problem["type"] in ("float_parsing", "int_parsing"):
        message = message.partition(", unable to parse")[0]
    shown = f" is {ascii(value)[:60]}, but" if isinstance(value, str | int | float) else ":"
    if not message.startswith(("must", "has", "is")):
        shown = shown.replace(", but", ":")
    return f"{path or 'The request body'}{shown} {message}."
