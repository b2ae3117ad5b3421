"""What can be asked of fits, comparisons and plans. `pointd fit` reads its options through these too."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import Field

from pointd.errors import InputError
from pointd.fitting import Candidate, FitOptions, Prior, Selection
from pointd.fitting.comparing.groups import GroupBy
from pointd.fitting.data.measurement import Approach
from pointd.fitting.data.selection import Daylight
from pointd.fitting.fits import REFIT_PRIOR_ARCSEC
from pointd.fitting.planning import MOST_CANDIDATES, MOST_POSITIONS
from pointd.fitting.running_solution import USUAL_FORGETTING
from pointd.fitting.solving.options import AtJumps
from pointd.fitting.solving.parameters import Scope
from pointd.formats.observation import Place
from pointd.formats.usable_sky import UsableSky
from pointd.operations.coefficients.choices import DriftChoice, DriftSettings, RefractionChoice, Which
from pointd.pointing import Reach, Track
from pointd.pointing.terms.families import MOST_TERMS
from pointd.validation import Flag, Input, Label, Number, Prose, Time

_Runs = Annotated[list[Label], Field(min_length=1, max_length=1000)]
_Range = tuple[Number, Number]
_AS_GIVEN = {"fixed", "ties", "auto", "smooth", "chained", "jumps", "clip_sigma", "noise_floor", "wanted_error_arcsec"}


class Select(Input):
    """All that is given must hold. Azimuth runs clockwise from the first limit to the second."""

    runs: _Runs | None = None
    since: Time | None = None
    until: Time | None = None
    daylight: Daylight | None = None
    az_range_deg: _Range | None = None
    el_range_deg: _Range | None = None
    wind_range_m_s: _Range | None = None
    approach_az: Approach | None = None
    approach_el: Approach | None = None
    approach_ha: Approach | None = None
    approach_dec: Approach | None = None

    def selection(self) -> Selection:
        return Selection(**dict(self))


class PriorChoice(Input):
    sigma: Number
    value: Number | None = None
    """If left out, the active value."""


class TermsAndData(Input):
    model: Label | None = None
    """The family of the terms that are not written as family:NAME."""
    terms: list[Label] | None = None
    """If left out, the model's usual terms."""
    runs: _Runs | None = None
    """If left out, all."""
    select: Select | None = None

    def selection(self) -> Selection:
        select = self.select or Select()
        if self.runs and select.runs:
            raise InputError("Give the runs once: as runs, or within select.")
        return select.model_copy(update={"runs": self.runs or select.runs}).selection()


class OverTheSky(TermsAndData):
    usable_sky: UsableSky | None = None
    """Each limit that is given replaces the telescope's own."""

    def within(self, reach: Reach) -> Reach:
        return self.usable_sky.applied_to(reach) if self.usable_sky else reach


class Fitting(OverTheSky):
    refraction: RefractionChoice | None = None
    from_scratch: Flag = False
    fixed: dict[Label, Number] = Field(default_factory=dict)
    ties: Annotated[list[Label], Field(max_length=MOST_TERMS)] = Field(default_factory=list)
    """Linear equations, such as "C6 = -C3"."""
    priors: dict[Label, PriorChoice] = Field(default_factory=dict)
    auto: Flag = False
    """Add and remove terms, judged on held-out observations."""
    smooth: Flag = False
    """Add many harmonics under a prior. This usually predicts better than `auto`."""
    chained: Flag = False
    """Apply the terms one after another, as TPOINT does. A fit of a chained set is chained in any case."""
    jumps: AtJumps = "warn"
    """Where the pointing jumps: only `warn`, fit only what comes `after` the last jump, or fit all with a `step`."""
    clip_sigma: Number | None = None
    noise_floor: Flag = False
    wanted_error_arcsec: Number | None = None
    drift: DriftChoice[Literal["keep", "off", "auto"]] = "keep"
    """`auto` tunes the drift on these observations, and leaves it off if it would not help."""

    def options(
        self, reach: Reach | None, track: Track | None, progress: Callable[[str], None] | None = None
    ) -> FitOptions:
        drift = self.drift.drift() if isinstance(self.drift, DriftSettings) else self.drift
        return FitOptions(
            drift=None if drift == "keep" else drift,
            **self.model_dump(include=_AS_GIVEN),
            priors={name: Prior(each.sigma, each.value) for name, each in self.priors.items()},
            reach=reach and self.within(reach),
            track=track,
            progress=progress,
        )


class Proposing(Input):
    """What becomes of a fit's result."""

    note: Prose | None = None
    trial: Flag = False
    """Make no proposal. The fit is kept, and can be proposed afterwards."""


class ProposingFit(Proposing, Fitting):
    active_terms: Flag = False
    """Fit the active set's own terms, in place of `terms`. No `model` is needed. A smooth set is fitted as one."""


class FitRequest(ProposingFit, Which):
    pass


class JointFitRequest(ProposingFit):
    configurations: Annotated[list[Which], Field(min_length=1)] | None = None
    """If left out, all that have observations in the selection."""
    sharing: dict[Label, Scope] = Field(default_factory=dict)
    """Terms that are left out are shared as is usual in their family."""
    reference_receiver: Label | None = None


class RefitRequest(Proposing, TermsAndData, Which):
    """Name the run, or select by time: only observations since the receiver was mounted may count."""

    prior_arcsec: Number = REFIT_PRIOR_ARCSEC


class RunningFitRequest(Proposing, TermsAndData):
    """`model`, `terms` and `sharing` are for the first run, or with `restart`."""

    runs: _Runs
    sharing: dict[Label, Scope] = Field(default_factory=dict)
    forgetting: Annotated[Number, Field(ge=0.01, le=1)] = USUAL_FORGETTING
    """The weight that is left to all the data so far, once the proposal is approved."""
    restart: Flag = False
    clip_sigma: Number | None = None


class ComparisonRequest(Fitting):
    receiver: Label | None = None
    focus: Label | None = None
    by: GroupBy | None = None
    """`run`, unless `groups` are given."""
    groups: dict[Label, Select] | None = None


class CandidatePlace(Place):
    def candidate(self) -> Candidate:
        frame, lon, lat = self.target()
        return Candidate(lon, lat, frame, bool(self.flipped), self.source)


class PlanRequest(OverTheSky, Which):
    """`runs` and `select` choose the observations that count as in hand."""

    count: Annotated[int, Field(ge=1, le=MOST_POSITIONS)]
    candidates: Annotated[list[CandidatePlace], Field(min_length=1, max_length=MOST_CANDIDATES)] | None = None
    start_time: Time | None = None
    """For candidates in the ICRS; now, if left out."""
    each_s: Number = 120.0
    """The time that each candidate in the ICRS takes, with its slew."""
    noise_arcsec: Number | None = None
    min_elevation_deg: Annotated[Number, Field(ge=0, le=80)] | None = None
    from_scratch: Flag = False
    """Count no observations as in hand."""
