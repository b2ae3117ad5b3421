"""A TPOINT model on one line: ten cells between bars, a blank one, and then four cells a term."""

import re
from dataclasses import replace

from pointd.errors import InputError
from pointd.formats.models import tpoint
from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import is_number, plain

_START = re.compile(r"[^|]*\| *[TS] *\| *[0-9]+ *\|")
_BEFORE_TERMS = 11


def recognises(text: str) -> bool:
    return any(map(_START.match, plain(text).split("\n")))


def read(text: str) -> ModelFile:
    """It is laid out as a model file, marks and all, and read as one."""
    line, *others = filter(_START.match, plain(text).split("\n"))
    if others:
        raise InputError("The file has several models, one on each line: keep only the one to import.")
    cells = line.split("|")
    if len(cells) < _BEFORE_TERMS + 4 or cells[_BEFORE_TERMS - 1].strip():
        raise InputError("A one-line TPOINT model has ten cells, then a blank one, and then four cells for each term.")
    terms = [cells[start : start + 4] for start in range(_BEFORE_TERMS, len(cells), 4)]
    terms = [term for term in terms if "".join(term).strip()]
    if terms and len(terms[-1]) == 1 and terms[-1][0].strip(" &="):
        terms.pop()  # a remark
    if not terms:
        raise InputError("There is no pointing model in it.")
    lines = [f"{cells[1].strip()} {cells[2].strip()} 0.0", *map(_term_line, terms), "END"]
    found = tpoint.read("\n".join(lines))
    return replace(found, format="tpoint-line", provenance={"caption": cells[0].strip()})


def _term_line(cells: list[str]) -> str:
    marks, name, value, sigma = [cell.strip() for cell in cells] if len(cells) == 4 else [""] * 4
    if marks.strip("&= ") or not name.isalnum() or not is_number(value) or not is_number(sigma or "0"):
        raise InputError(f"{'|'.join(cells)[:60]!r} is not a term's marks, name, value and sigma.")
    # Two spaces keep a wide value apart from its neighbours.
    return f"{'&' if '&' in marks else ' '}{'=' if '=' in marks else ' '}{name:<19}  {value}  {sigma}"
