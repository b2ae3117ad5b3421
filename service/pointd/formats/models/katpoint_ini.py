"""katpoint's model file: a [header] of free keys, then [params] with a line `p1 = value ; comment` for each term."""

import re
from dataclasses import replace

from pointd.errors import InputError
from pointd.formats.models import katpoint
from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import at_line, plain

_SECTION = re.compile(r"\[([^\]]*)\]")
_PARAMETER = re.compile(r"p([1-9][0-9]?)\s*[=:](.*)")


def recognises(text: str) -> bool:
    return any(line.strip().lower().startswith("[params]") for line in text.split("\n"))


def read(text: str) -> ModelFile:
    """The values are those of the model string, and one that is missing is zero."""
    section, words = "", dict[int, str]()
    for number, whole in enumerate(plain(text).lower().split("\n"), 1):
        line = re.split("[;#]", whole, maxsplit=1)[0].strip()
        with at_line(number):
            if heading := _SECTION.fullmatch(line):
                section = heading[1].strip()
                if section == "params" and words:
                    raise InputError("The file has several models: keep only the one to import.")
            elif line and section == "params":
                match = _PARAMETER.fullmatch(line)
                if not match or int(match[1]) > katpoint.COUNT or not match[2].strip():
                    raise InputError(f"{line[:40]!r} is not one of p1 to p{katpoint.COUNT} with its value.")
                if int(match[1]) in words:
                    raise InputError(f"p{match[1]} is listed twice.")
                words[int(match[1])] = match[2].strip().strip("\"'")
    if not words:
        raise InputError("There is no pointing model under [params].")
    return replace(katpoint.from_words(words), format="katpoint-ini")
