"""The description that FastAPI writes, completed for people and for generators of clients."""

from collections.abc import Iterable
from importlib.resources import files

from pointd.api.description.examples import EXAMPLES
from pointd.api.description.meanings import Json, describe_fields, operations_of
from pointd.api.devices import UNDERGROUND_PATH
from pointd.api.gate import OPEN_PATHS
from pointd.api.problems import Problem

_TAGS = {
    "tracking": "Where to drive, and what the beam is on. These are answered from memory, even without the database.",
    "local offsets": "Small corrections that last an hour or two, and need no approval.",
    "drift and sensors": "How the pointing is followed between approvals, from the scans and the telescope's sensors.",
    "weather": "The readings from which refraction is worked out, in each of the ways that stations send them.",
    "observations": "Where pointing sources were really found. Fits are made from these.",
    "fits": "New coefficients from stored observations, comparisons between them, and plans for more.",
    "files": "Models and runs in the formats of other programs, in and out.",
    "running solution and pads": "A model that is kept up to date one run at a time, and antennas that move.",
    "proposals and history": "Approval, which is the only way to change an active set, and the record that it leaves.",
    "status": "What is being served, the terms that there are, and the checks and metrics for monitoring.",
}


def completed(document: Json, answers: Iterable[object]) -> Json:
    """`answers` are the types that the routes answer with."""
    document["info"]["description"] = (files(__package__) / "introduction.md").read_text(encoding="utf-8")
    document["tags"] = [{"name": name, "description": text} for name, text in _TAGS.items()]
    document["components"]["schemas"][Problem.__name__] = Problem.model_json_schema()
    _add_security(document)
    describe_fields(document, answers)
    for operation in operations_of(document):
        if example := EXAMPLES.get(operation["operationId"]):
            operation["requestBody"]["content"]["application/json"]["example"] = example
    return document


def _add_security(document: Json) -> None:
    """Tokens are checked before routing, so FastAPI does not know of them by itself."""
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            in_url = path == UNDERGROUND_PATH or "{token}" in path
            operation["security"] = [] if path in OPEN_PATHS or in_url else [{"token": []}]
