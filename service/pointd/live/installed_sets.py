"""A configuration, and a coefficient set that has been installed for it."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from pointd.pointing import CoefficientSet
from pointd.pointing.frames import Frame


class ConfigurationKey(NamedTuple):
    """A configuration: what a coefficient set belongs to."""

    telescope: str
    receiver: str
    focus: str

    def __str__(self) -> str:
        return f"{self.telescope} {self.receiver}/{self.focus}"


@dataclass(frozen=True)
class InstalledSet:
    id: int
    key: ConfigurationKey
    version: int
    mount: Frame
    coefficients: CoefficientSet
    installed_at: datetime
