"""What a term and a family of terms are."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from pointd.errors import InputError, listing
from pointd.pointing.frames import AXES, Frame
from pointd.pointing.terms.basis import LATITUDE, ZERO, Basis, sensor

MOST_HARMONIC = 99
SCALE_KEY = "refraction:scale"
SENSOR_NAME = r"[a-z][a-z0-9]{0,30}(?:_[a-z0-9]{1,30}){0,5}"
SENSOR_NAME_IN_WORDS = "small letters and digits with single underscores between, as in yoke_c"
EMPIRICAL = "empirical"
"""The cause of a term that has no known one."""
MOUNT_WORDS: dict[Frame, str] = {"altaz": "an alt-az mount", "equatorial": "an equatorial mount"}


@dataclass(frozen=True)
class Term:
    """The on-sky correction that a coefficient of 1 gives, at the refracted, mechanical angles."""

    name: str
    cause: str
    cross: Basis = ZERO
    """ΔA·cos E, or ΔH·cos D."""
    along: Basis = ZERO
    """ΔE, or ΔD."""
    unit: str = "arcsec"
    scales_refraction: bool = False
    """The coefficient is the set's refraction scale, and not a term of the mount."""
    alias_of: str | None = None
    family: str = ""
    sensor: str | None = None
    """The sensor whose value is a factor of it."""

    def times(self, name: str) -> "Term":
        """This term times a sensor, in arcsec for each unit of the sensor."""
        if not re.fullmatch(SENSOR_NAME, name):
            raise InputError(f"{name[:60]!r} is not a sensor's name, which is {SENSOR_NAME_IN_WORDS}.")
        if self.scales_refraction:
            raise InputError(f"{self.name} is the refraction scale, which cannot be multiplied by a sensor.")
        return replace(
            self,
            name=f"{self.name}*{name}",
            alias_of=self.alias_of and f"{self.alias_of}*{name}",
            cause=f"{self.cause}, with {name}",
            cross=self.cross * sensor(name),
            along=self.along * sensor(name),
            unit=f"{self.unit}/{name}",
            sensor=name,
        )

    @property
    def key(self) -> str:
        """The name under which a set holds the coefficient; one for all spellings of the term."""
        return SCALE_KEY if self.scales_refraction else f"{self.family}:{self.alias_of or self.name}"

    @property
    def needs_track(self) -> bool:
        return any(factor.function == "track" for factor in self.cross.factors | self.along.factors)

    @property
    def needs_latitude(self) -> bool:
        return any(factor.angle == LATITUDE for factor in self.cross.factors | self.along.factors)


def check_harmonic(name: str, order: int, lowest: int = 1) -> None:
    """Refuse an order that is not from `lowest` to 99."""
    if not lowest <= order <= MOST_HARMONIC:
        raise InputError(f"{name} has the frequency {order}, which must be from {lowest} to {MOST_HARMONIC}.")


@dataclass(frozen=True)
class TermTable:
    """A family's terms for one kind of mount."""

    terms: Sequence[Term]
    default: Sequence[str]
    """What is fitted when no terms are named."""
    generate: Callable[[str], Term | None] = lambda name: None
    """Makes a term of an open-ended series from its name."""
    series: str = ""
    """That series, in words."""
    per_receiver: Sequence[str] = ()
    """What changes when a receiver is mounted."""
    per_focus: Sequence[str] = ()
    per_pad: Sequence[str] = ()
    """What changes when the antenna is moved."""

    def find(self, name: str) -> Term | None:
        """A listed term, or one of the series; None if it is neither."""
        listed = (term for term in self.terms if term.name.lower() == name.lower())
        return next(listed, None) or self.generate(name)


@dataclass(frozen=True)
class Family:
    """A named model, such as `tpoint`, with a table of terms for each kind of mount that it serves."""

    name: str
    tables: Mapping[Frame, TermTable]

    def table(self, mount: Frame) -> TermTable:
        """InputError if the family is for the other kind of mount."""
        if mount not in self.tables:
            (only,) = self.tables
            raise InputError(f"{self.name} is a model for {MOUNT_WORDS[only]}, but this is {MOUNT_WORDS[mount]}.")
        return self.tables[mount]

    def term(self, name: str, mount: Frame) -> Term:
        """The term of this name, in any case; InputError, listing those that there are, if it is unknown."""
        table = self.table(mount)
        if term := table.find(name):
            return replace(term, family=self.name)
        other = next((kind for kind in AXES if kind in self.tables and self.tables[kind].find(name)), None)
        problem = f"{name} is a term for {MOUNT_WORDS[other]}" if other else f"There is no term {name!r}"
        names = [term.name for term in table.terms] + ([table.series] if table.series else [])
        raise InputError(f"{problem}. For {MOUNT_WORDS[mount]}, {self.name} has {listing(names)}.")
