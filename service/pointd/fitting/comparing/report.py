"""What a comparison reports. The field names are those of the JSON."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    value: float
    sigma: float


@dataclass(frozen=True)
class Group:
    name: str
    observations: int
    first_time: str | None
    last_time: str | None
    terms: dict[str, Estimate]
    """Of its own fit; empty if it cannot be fitted alone, for the reason in `problem`."""
    problem: str | None
    sky_rms_arcsec: float
    """With `mean_residual_arcsec`, against the fit of all the groups together."""
    mean_residual_arcsec: dict[str, Estimate]


@dataclass(frozen=True)
class Jump:
    last_before: str
    first_after: str
    before: Estimate
    after: Estimate


@dataclass(frozen=True)
class TermComparison:
    mean: float
    """Of the groups' values, weighted by their errors."""
    sigma: float
    unit: str
    p_value: float
    """The chance that noise alone would spread the groups' values this far."""
    differs: bool
    jumps: list[Jump]


@dataclass(frozen=True)
class Comparison:
    differs: bool
    p_value: float | None
    """Of all the terms together, which is sharper than any one where they are correlated."""
    groups: list[Group]
    terms: dict[str, TermComparison]
    findings: list[str]
    warnings: list[str]
