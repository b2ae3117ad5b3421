"""Describes all that users' programs can name. Run as a script, it prints that for whichever pointd it imports."""

import dataclasses
import importlib
import inspect
import json
from typing import Literal, get_args, get_origin

import typer

from pointd.cli.commands import app
from pointd.config import Config

PUBLIC_PACKAGES = ("atmosphere", "client", "errors", "fitting", "formats", "pointing")
ENTRY_POINTS = ("pointd.cli.main", "pointd.daemon.probe")
_OPAQUE = {"Measurement"}


def described():
    return {"commands": commands(), "python": python_names(), "configuration": Config.model_json_schema()}


def commands(command=None, words="pointd"):
    command = command or typer.main.get_command(app)
    found = {words: _call({_spelling(each): _option(each) for each in command.params})}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{words} {name}")
    return found


def _spelling(option):
    return max(option.opts, key=len)


def _option(option):
    return {
        "spellings": [*option.opts, *option.secondary_opts],
        "positional": option.param_type_name == "argument",
        "needed": option.required,
        "default": _plain(option.default),
        "choices": _choices(option.type_descriptor.annotation),
        "variable": option.envvar,
    }


def _choices(annotation):
    inner = get_args(annotation)
    return list(inner) if get_origin(annotation) is Literal else [word for each in inner for word in _choices(each)]


def python_names():
    found = {f"{name}.main": _signature(importlib.import_module(name).main) for name in ENTRY_POINTS}
    for package in PUBLIC_PACKAGES:
        module = importlib.import_module(f"pointd.{package}")
        for name in module.__all__:
            thing, path = getattr(module, name), f"pointd.{package}.{name}"
            if name in _OPAQUE:
                found[path] = {}
            elif inspect.isclass(thing):
                found |= _class(thing, path)
            else:
                found[path] = _signature(thing)
    return found


def _class(kind, path):
    own = [base for base in kind.__mro__ if base.__module__.startswith("pointd")]
    if issubclass(kind, Exception):
        return {path: {"bases": [base.__name__ for base in kind.__mro__], "problem_type": kind.problem_type}}
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    fields += [*getattr(kind, "model_fields", ()), *getattr(kind, "_fields", ())]
    members = {name for base in own for name in vars(base) if not name.startswith(("_", "model_"))} - set(fields)
    methods = {name for name in members if inspect.isroutine(getattr(kind, name)) and callable(getattr(kind, name))}
    # Users get a Held from a follower, and never make one.
    made = {} if kind.__name__ == "Held" else _signature(kind)
    found = {path: made | {"attributes": sorted({*fields, *members})}}
    return found | {f"{path}.{name}": _signature(getattr(kind, name)) for name in sorted(methods)}


def _signature(function):
    return _call(
        {
            each.name: {
                "positional": each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD),
                "needed": each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL),
                "default": _plain(each.default),
            }
            for each in inspect.signature(function).parameters.values()
        }
    )


def _call(parameters):
    """In the words of a JSON schema, so that one comparison serves routes, commands and functions."""
    in_order = [name for name, each in parameters.items() if each.pop("positional")]
    return {
        "properties": {
            name: {key: value for key, value in each.items() if key != "needed" and value not in (None, [])}
            for name, each in parameters.items()
        },
        "positions": {name: place for place, name in enumerate(in_order)},
        "required": [name for name, each in parameters.items() if each["needed"]],
    }


def _plain(default):
    return default if isinstance(default, bool | int | float | str) else None


if __name__ == "__main__":
    print(json.dumps(described()))
