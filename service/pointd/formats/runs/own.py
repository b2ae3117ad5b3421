"""pointd's own CSV and JSON, whose names are the fields of an observation."""

import re
from collections.abc import Mapping

from pointd.errors import InputError
from pointd.formats.csv_table import read_table
from pointd.formats.observation import Observation
from pointd.formats.runs.differences import ObservationColumns, as_encoder_readings
from pointd.formats.runs.run import Run
from pointd.formats.text import parse_json
from pointd.formats.times import DateOrder
from pointd.validation import Input, Label


class _Document(Input):
    run: Label | None = None
    observations: list[Observation]


def read_json(text: str) -> Run | None:
    """The body of an upload, or just its list; None for other text. A place in the list stands for a line."""
    if not re.match(r'\s*(\[\s*[{\]]|{\s*")', text):
        return None
    parsed = parse_json(text)
    if isinstance(parsed, dict) and parsed.get("format") == "pointd-model":
        raise InputError("The file is a model, but a run of observations is needed here.")
    document = _Document.parse({"observations": parsed} if isinstance(parsed, list) else parsed)
    observations = [
        each if each.run else each.model_copy(update={"run": document.run}) for each in document.observations
    ]
    return Run("json", observations, list(range(1, len(observations) + 1)))


def read_csv(text: str, columns: Mapping[str, str] | None, date_order: DateOrder | None) -> Run | None:
    """None if no line is a header with two of the fields."""
    table = read_table(
        text, Observation, None, date_order, known=ObservationColumns(columns), completed=as_encoder_readings
    )
    return Run("csv", table.rows, table.lines, warnings=table.warnings) if table else None
