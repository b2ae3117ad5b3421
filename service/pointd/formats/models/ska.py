"""SKA's JSON, which is recognised only to be refused."""

from pointd.errors import InputError
from pointd.formats.models.model_file import ModelFile


def recognises(text: str) -> bool:
    return text.lstrip().startswith("{") and "schema.skao.int" in text and '"pointd-model"' not in text


def read(text: str) -> ModelFile:
    raise InputError(
        "This is an SKA pointing model. Its terms have TPOINT's names, but their signs are not confirmed, "
        "so pointd does not import it. Fit the observations that it came from instead."
    )
