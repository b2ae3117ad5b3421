"""What a fit can be told, beyond its terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from pointd.arrays import within
from pointd.errors import InputError, listing
from pointd.pointing import Drift, Reach, Track

AtJumps = Literal["warn", "after", "step"]


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior on a term, in the term's unit: it is within about `sigma` of `value`, or of its active value.

    The fit counts it as one more measurement.
    """

    sigma: float
    value: float | None = None

    def __post_init__(self) -> None:
        within("A prior's sigma", self.sigma, 1e-9, 1e9)
        within("A prior's value", self.value or 0, -1e9, 1e9)


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What a fit can be told beyond its terms. Terms are named as in `fit`, and values are in their units."""

    fixed: Mapping[str, float] = field(default_factory=dict)
    """Terms to set to these values, and not fit."""
    ties: Sequence[str] = ()
    """Linear equations between terms, such as "C6 = -C3"."""
    priors: Mapping[str, Prior] = field(default_factory=dict)
    auto: bool = False
    """Add and remove terms, starting from those named."""
    smooth: bool = False
    """Add many harmonics to the named terms, under a prior that keeps them small unless the observations say so."""
    chained: bool = False
    """Apply the terms one after another in the order named, as TPOINT does. A chained set stays so in any case."""
    jumps: AtJumps = "warn"
    """Where the pointing jumps: only `warn`, fit only what comes `after` the last jump, or fit all with a `step`."""
    drift: Drift | Literal["auto", "off"] | None = None
    """The new set's drift. `auto` tunes it, and leaves it off if it would not help. None keeps the active set's."""
    clip_sigma: float | None = None
    """Drop observations that lie further out than this."""
    noise_floor: bool = False
    """Add to each axis's sigmas, in quadrature, what brings its reduced χ² to 1."""
    wanted_error_arcsec: float | None = None
    """Advise how many more observations it takes for every term to be known this well."""
    reach: Reach | None = field(default_factory=Reach)
    """The usable sky, for the model's error and for advice on where to observe; None for neither."""
    track: Track | None = None
    """For `track` terms, if the active set has none."""
    progress: Callable[[str], None] | None = None
    """Is told of each stage as it begins."""

    def __post_init__(self) -> None:
        if self.auto and self.smooth:
            raise InputError("auto and smooth are two ways to go beyond the named terms: use one of them.")
        if self.jumps not in get_args(AtJumps):
            raise InputError(f"jumps is {self.jumps!r}, but must be one of {listing(get_args(AtJumps))}.")
        if not isinstance(self.drift, Drift) and self.drift not in (None, "auto", "off"):
            raise InputError(f"drift is {self.drift!r}, but must be auto, off or a Drift.")
        if self.clip_sigma is not None:
            within("clip_sigma", self.clip_sigma, 2, 1000, "4 is usual.")
        if self.wanted_error_arcsec is not None:
            within("wanted_error_arcsec", self.wanted_error_arcsec, 1e-6, 1e6)

    def tell(self, stage: str) -> None:
        """Pass the name of a stage to `progress`."""
        if self.progress:
            self.progress(stage)
