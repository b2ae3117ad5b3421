"""Users' files, to and from the library's types. The names exported here are public."""

from pointd.formats.observation import Observation
from pointd.formats.reading import read_run
from pointd.formats.run import Run

__all__ = ["Observation", "Run", "read_run"]
