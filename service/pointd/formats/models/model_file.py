"""What a model file holds."""

from dataclasses import dataclass, field
from typing import Any

from pointd.pointing import CoefficientSet
from pointd.pointing.frames import Frame


@dataclass(frozen=True)
class ModelFile:
    """A model as read from a file, with what the file says of its origin."""

    format: str
    coefficients: CoefficientSet
    """Only our JSON says its refraction; the others get the default."""
    provenance: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    phi_deg: float | None = field(default=None, kw_only=True)
    """For the Field System's terms, which serve either mount: 90 for alt-az, and the latitude for equatorial."""
    mount: Frame | None = field(default=None, kw_only=True)
    """The kind of mount that it is for, if the file shows that."""
