"""Users' files, to and from the library's types. The names exported here are public."""

from pointd.formats.models.exchange import WrittenModel, read_model, write_model
from pointd.formats.models.model_file import ModelFile
from pointd.formats.observation import Observation
from pointd.formats.runs.reading import read_run
from pointd.formats.runs.run import Run
from pointd.formats.runs.writing import write_run

__all__ = ["ModelFile", "Observation", "Run", "WrittenModel", "read_model", "read_run", "write_model", "write_run"]
