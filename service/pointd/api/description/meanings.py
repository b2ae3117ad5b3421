"""What each field and parameter means.

A description is the glossary's entry for the name, followed by the attribute's own docstring; either may be missing.
In the files of `glossary/`, a key is a bare name, or "NAME in A, B" for what it means in those schemas or operations.
Such an entry is empty where the docstring says it all.
"""

import ast
import dataclasses
import inspect
import re
import tomllib
from collections.abc import Iterable, Iterator
from importlib.resources import files
from itertools import pairwise
from typing import Any, NamedTuple, get_args, get_type_hints

from pydantic import BaseModel

Json = dict[str, Any]


class Place(NamedTuple):
    name: str
    owner: str = ""
    """A schema's name or an operation's id; empty for anywhere."""


def glossary() -> dict[Place, str]:
    entries: dict[Place, str] = {}
    for file in (files(__package__) / "glossary").iterdir():
        for key, meaning in tomllib.loads(file.read_text(encoding="utf-8")).items():
            name, _, owners = key.partition(" in ")
            entries |= {Place(name, owner): meaning for owner in owners.split(", ")}
    return entries


def fields_of(document: Json) -> Iterator[tuple[Place, Json]]:
    """Every property of a schema, and every parameter of an operation."""
    for owner, schema in document["components"]["schemas"].items():
        yield from ((Place(name, owner), field) for name, field in schema.get("properties", {}).items())
    for operation in operations_of(document):
        yield from ((Place(each["name"], operation["operationId"]), each) for each in operation.get("parameters", ()))


def operations_of(document: Json) -> Iterator[Json]:
    return (operation for path in document["paths"].values() for operation in path.values())


def describe_fields(document: Json, answers: Iterable[object]) -> None:
    """`answers` are the types that the routes answer with."""
    entries, docstrings = glossary(), _dataclass_docstrings(answers)
    for place, field in fields_of(document):
        own = field.get("description") or docstrings.get(place, "")
        text = f"{entries.get(place, entries.get(Place(place.name), ''))} {own}".strip()
        if text:
            field["description"] = _for_json(text)
            field.get("schema", {}).pop("description", None)


def _for_json(text: str) -> str:
    return re.sub(r"(^|\. )null", r"\1Null", re.sub(r"\bNone\b", "null", " ".join(text.split())))


def _dataclass_docstrings(answers: Iterable[object]) -> dict[Place, str]:
    """Pydantic finds those of a dataclass only if it is within a model, and then not those that it inherits."""
    found, seen, waiting = dict[Place, str](), set[type](), list(answers)
    while waiting:
        kind = waiting.pop()
        if not isinstance(kind, type):
            waiting += get_args(kind)
        elif kind not in seen:
            seen.add(kind)
            if issubclass(kind, BaseModel):
                waiting += (each.annotation for each in kind.model_fields.values())
            elif dataclasses.is_dataclass(kind):
                waiting += get_type_hints(kind).values()
                for base in filter(dataclasses.is_dataclass, reversed(kind.__mro__)):
                    found |= {Place(name, kind.__name__): text for name, text in _attribute_docstrings(base)}
    return found


def _attribute_docstrings(kind: type) -> Iterator[tuple[str, str]]:
    (definition,) = ast.parse(inspect.getsource(kind)).body
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                yield name, text
