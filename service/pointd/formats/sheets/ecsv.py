"""astropy's ECSV: YAML behind `#` gives each column's unit, and a table follows."""

import csv
from itertools import chain, takewhile

from pointd.errors import InputError
from pointd.formats.sheets.sheet import Sheet, as_csv, check_is_utc, refusing_damage

_LONGEST_HEADER = 200_000


def recognises(text: str) -> bool:
    return text.lstrip().startswith("# %ECSV")


def read(text: str) -> Sheet:
    """The names and the units take the last two lines before the rows, so that each row keeps its line."""
    from astropy.table.meta import get_header_from_yaml

    lines = [line.strip() for line in text.split("\n")]
    above = list(takewhile(lambda line: not line or line.startswith("#"), lines))
    if sum(map(len, above)) > _LONGEST_HEADER:
        raise InputError(f"The ECSV header is over the limit of {_LONGEST_HEADER} characters.")
    with refusing_damage("ECSV"):
        header = get_header_from_yaml([line[1:] for line in above if line and not line.startswith("##")][1:])
        for column in dict(header.get("meta", {})).get("__serialized_columns__", {}).values():
            check_is_utc(_word(column.get("scale", "utc")))
        body = ("" if line.startswith("#") else line for line in lines[len(above) :])
        rows = csv.reader(body, delimiter=header.get("delimiter", " "), skipinitialspace=True)
        names = next(rows, [])
        if names != [_word(column["name"]) for column in header["datatype"]]:
            raise InputError(f"Line {len(above) + 1}: The columns are not those that the ECSV header lists.")
        units = [_word(column.get("unit", "")) for column in header["datatype"]]
        return Sheet("\n" * (len(above) - 1) + as_csv(chain([names, units], rows)), [])


def _word(value: object) -> str:
    """YAML's aliases can nest a list beyond any size, so none is ever written out."""
    if not isinstance(value, str | int | float):
        raise InputError("A name, a unit or a time scale in the ECSV header is not plain text.")
    return str(value)
