"""The verdict, in three lines: whether the new model is better, where and until when, and what to do next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import compress
from math import hypot, sqrt

import numpy as np

from pointd.arrays import Bools
from pointd.errors import counted, listing
from pointd.fitting.judging.held_out import LEAST_TESTED
from pointd.fitting.judging.model_error import SkyErrors
from pointd.fitting.judging.untested import Untested
from pointd.fitting.judging.validation import Contest, Validation
from pointd.fitting.reporting.advice import Advice
from pointd.fitting.solving.jumps import PointingJump
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.robust import LEAST_NOISE_ARCSEC
from pointd.pointing.frames import axis_words

_GUESS_OVER_RMS = 2.0
"""The model is a guess where its own error is this many times the scatter of the observations."""
_LOW_DEG = 30.0
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_TESTS = {"leave-one-out": "each left out in turn", "ten-fold": "a tenth left out at a time"}


@dataclass(frozen=True)
class Verdict:
    validation: Validation | None
    errors: SkyErrors | None
    untested: Untested
    scatter_arcsec: float
    """The sky RMS of the fit, allowing for its degrees of freedom."""
    jumps: Sequence[PointingJump]
    advice: Sequence[Advice]
    newest_time: datetime | None
    has_active: bool
    options: FitOptions

    @property
    def improves(self) -> bool | None:
        if (whole := self.validation) is None:
            return None
        return whole.new_rms_arcsec < whole.old_rms_arcsec - LEAST_NOISE_ARCSEC and not self._objection

    @property
    def lines(self) -> list[str]:
        return [
            self._is_it_better(),
            " ".join([self._where(), *self._caveats(), self._until_when()]),
            self._what_next(),
        ]

    @property
    def warnings(self) -> list[str]:
        return [*map(self._jump_words, self.jumps), *self._guess_words(), *([] if self.improves else self.lines[:1])]

    @cached_property
    def _objection(self) -> str | None:
        """What speaks against a model whose RMS is lower."""
        if (whole := self.validation) is None:
            return None
        for contest, which in ((whole.later, "newer {}, which the selection left out"), (whole.newest, "newest {}")):
            if contest and contest.new_rms_arcsec > contest.old_rms_arcsec + LEAST_NOISE_ARCSEC:
                which = which.format(counted(contest.observations, "observation"))
                return f"it is worse on the {which}, at {_figures(contest)}"
        if whole.worse_for > whole.observations / 2 + sqrt(whole.observations):  # a sign test, at 2σ
            return f"it is worse for {whole.worse_for} of the {whole.observations} observations"
        if axis := self._moves_blindly:
            moved = self.untested.axis_movement_arcsec
            return f"it moves the beam by {moved:.1f}″ RMS in {axis}, which was not measured"
        if self._too_uncertain:
            return f"over all the usable sky it may miss by {self._rms_over_sky():.1f}″ RMS"
        return None

    @property
    def _moves_blindly(self) -> str | None:
        """An unmeasured axis on which it changes the active set by more than all that it could gain on the other."""
        axis, whole = self.untested.axis, self.validation
        if axis and whole and self.has_active and self.untested.axis_movement_arcsec > whole.old_rms_arcsec:
            return axis_words(axis)
        return None

    @property
    def _too_uncertain(self) -> bool:
        return bool(self.validation and self._guesses.any() and self._rms_over_sky() > self.validation.old_rms_arcsec)

    def _rms_over_sky(self) -> float:
        return hypot(self.scatter_arcsec, self.errors.rms_arcsec if self.errors else 0)

    @cached_property
    def _guesses(self) -> Bools:
        radii = self.errors.radii_arcsec if self.errors else np.zeros(0)
        return radii > _GUESS_OVER_RMS * max(self.scatter_arcsec, LEAST_NOISE_ARCSEC)

    @cached_property
    def _holds_above_deg(self) -> int | None:
        """Where it is a guess only low down, an elevation that is clear of that."""
        if self.errors is None or not self._guesses.any():
            return None
        el = self.errors.places.lat
        clear = el[el > el[self._guesses].max()].min(initial=90)
        return round(clear) if clear <= _LOW_DEG else None

    def _is_it_better(self) -> str:
        if (whole := self.validation) is None:
            return "The new model cannot be cross-validated: some term rests on a single observation."
        rival = "the active set" if self.has_active else "no model"
        how = _TESTS.get(whole.test) or f"{counted(whole.nights, 'night')} predicted from earlier ones"
        figures = (
            f"{whole.new_rms_arcsec:.2f}″ RMS on observations that it was not fitted to, against "
            f"{whole.old_rms_arcsec:.2f}″ ({how}{', since the last jump' * bool(self.jumps)})."
        )
        if self._objection and whole.new_rms_arcsec < whole.old_rms_arcsec:
            return f"The new model is no better than {rival}: {self._objection}. Otherwise it has {figures}"
        return f"The new model is {'better' if self.improves else 'no better'} than {rival}: {figures}"

    def _where(self) -> str:
        if self.errors is None:
            return "Its error over the sky was not worked out."
        typical, worst = _arcsec(self.errors.summary.typical), _arcsec(self.errors.summary.worst)
        if self.jumps and self.options.jumps == "warn":
            return f"Its own error is typically {typical}, and up to {worst}."
        if self._holds_above_deg:
            above = f"above {self._holds_above_deg}° elevation"
            return f"It holds {above}: its own error is typically {typical}, but up to {worst} lower down."
        if self._guesses.any():
            return f"Trust it only near the observations: its own error is typically {typical}, but up to {worst}."
        return f"It holds over the usable sky: its own error is typically {typical}, and {worst} where it is largest."

    def _caveats(self) -> Iterator[str]:
        if self.untested.held and self.errors:
            yield "That leaves out any error in the terms that were held."
        if self.untested.axis:
            yield f"Nothing was measured in {axis_words(self.untested.axis)}, so it is untested on that axis."
        if self.untested.refraction:
            yield "Its change of refraction is untested, as the targets were already refracted."

    def _until_when(self) -> str:
        last = f" ({self.newest_time.astimezone(UTC):%Y-%m-%d})" if self.newest_time else ""
        if self.jumps and self.options.jumps == "warn":
            return "The pointing jumped during the observations, and the model mixes what came before and after."
        since = "since the last jump, " * bool(self.jumps)
        if self.validation and self.validation.test == "forward":
            return f"It held {since}from night to night up to the last{last}, and should until the mount changes."
        return f"It is for the telescope {since}as observed{last}; only a later night can show how long it holds."

    def _what_next(self) -> str:
        whole, kinds = self.validation, {each.kind for each in self.advice}
        if self.jumps and self.options.jumps == "warn":
            return "Next, fit again with jumps set to “after”, to use only what follows, or to “step”, to use it all."
        if whole and whole.later and whole.later.new_rms_arcsec > whole.later.old_rms_arcsec:
            return "Next, fit again with the newer observations."
        if axis := self._moves_blindly:
            return f"Next, measure {axis} too, or fit again and keep the active set's terms for it."
        if self._guesses.any() and (self._too_uncertain or not self._holds_above_deg):
            return f"Next, observe {self._worst_place()}, or say where the telescope cannot point."
        if "outlier" in kinds:
            return "Next, look at the outliers that the advice names, mask any that are bad, and fit again."
        if not self.improves:
            keep = "Keep the active set" if self.has_active else "Do not install it"
            if whole and whole.newest and whole.newest.new_rms_arcsec > whole.newest.old_rms_arcsec:
                if whole.newest.observations < LEAST_TESTED:
                    return f"{keep}, and observe more to see whether the pointing has just changed."
                return f"{keep}, or fit again with only the newest observations."
            return f"{keep}. To do better, observe more{'' if self.options.smooth else ', or try a smooth fit'}."
        install = "It can be installed" + f" for use above {self._holds_above_deg}°" * bool(self._holds_above_deg)
        if self.untested.refraction:
            return f"{install} only if you know the new refraction to be right."
        if "leftover" in kinds and not self.options.auto:
            return f"{install}, but the residuals hold more: a smooth fit is likely to do better still."
        return f"{install}. Check it on the next night's observations."

    def _jump_words(self, jump: PointingJump) -> str:
        size = listing(f"{round(step, 1) + 0:+.1f}″ in {axis_words(axis)}" for axis, step in jump.step_arcsec.items())
        when = f" ({jump.time.astimezone(UTC):%Y-%m-%d %H:%M} UTC)" if jump.time else ""
        done = {
            "warn": "This fit takes no account of it.",
            "after": "What came before it was left out.",
            "step": "It was fitted as a step, and the model is for what follows.",
        }
        return f"The pointing jumped by {size} between {jump.before} and {jump.after}{when}. {done[self.options.jumps]}"

    def _guess_words(self) -> list[str]:
        if self.errors is None or not self._guesses.any():
            return []
        areas, (az, el) = self.errors.areas[self._guesses], (each[self._guesses] for each in self.errors.places)
        by_point = np.bincount(np.round(az / 45).astype(int) % 8, areas, minlength=8)
        points = list(compress(_COMPASS, by_point >= by_point.max() / 2))
        around = "all round" if len(points) == len(_COMPASS) else f"mostly to the {listing(points)}"
        heights = f"up to {el.max():.0f}°" if el.min() == self.errors.places.lat.min() else f"from {el.min():.0f}°"
        heights = f"below {self._holds_above_deg}°" if self._holds_above_deg else heights
        share = max(round(100 * float(areas.sum())), 1)
        return [
            f"The model is a guess over {share} % of the usable sky, {around}, and {heights} elevation. "
            f"It may be off by {_arcsec(self.errors.summary.worst)} {self._worst_place()}."
        ]

    def _worst_place(self) -> str:
        assert self.errors
        row = int(self.errors.radii_arcsec.argmax())
        az, el = (each[row] for each in self.errors.places)
        return f"near azimuth {az:.0f}° and elevation {el:.0f}°" + ", flipped" * bool(self.errors.flipped[row])


def _figures(contest: Contest) -> str:
    return f"{contest.new_rms_arcsec:.2f}″ RMS against {contest.old_rms_arcsec:.2f}″"


def _arcsec(size: float) -> str:
    return f"{size:.{0 if size >= 10 else 1 if size >= 1 else 2}f}″"
