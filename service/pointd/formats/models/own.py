"""Our own JSON, which loses nothing."""

from typing import Any, Literal

from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import parse_json
from pointd.pointing import CoefficientSet
from pointd.pointing.frames import Frame
from pointd.validation import Input


class _Document(Input):
    format: Literal["pointd-model"]
    version: Literal[1]
    mount: Frame
    coefficients: CoefficientSet
    provenance: dict[str, Any]


def read(text: str) -> ModelFile:
    document = _Document.parse(parse_json(text))
    return ModelFile("json", document.coefficients, document.provenance, mount=document.mount)


def write(coefficients: CoefficientSet, mount: Frame, provenance: dict[str, Any]) -> str:
    document = _Document(
        format="pointd-model", version=1, mount=mount, coefficients=coefficients, provenance=provenance
    )
    return document.model_dump_json(indent=2) + "\n"
