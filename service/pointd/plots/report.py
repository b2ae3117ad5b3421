"""A fit's report as one file that needs nothing else."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, get_args

from jinja2 import Environment, PackageLoader, StrictUndefined

from pointd import __version__
from pointd.errors import counted, listing
from pointd.plots import captions, drift_words, paper
from pointd.plots.canvas import Drawing, png
from pointd.plots.captions import Caption, Theme
from pointd.plots.fit import fit_drawings, movement_drawings
from pointd.plots.movement import Replacement
from pointd.plots.residuals import Residuals
from pointd.pointing import CoefficientSet, Reach
from pointd.pointing.frames import axis_words
from pointd.pointing.movement import beam_movement

_ANY_WAVELENGTH_M = 0.21
"""For a fit without refraction, where the wavelength has no effect."""


@dataclass(frozen=True)
class Report:
    title: str
    fit: Mapping[str, Any]
    """The JSON of the fit report."""
    residuals: Residuals
    coefficients: CoefficientSet
    wavelength_m: float | None
    start: CoefficientSet | None = None

    def html(self) -> bytes:
        environment = Environment(
            loader=PackageLoader("pointd.plots", "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
        )
        plots = [
            (caption, {theme: b64encode(png(drawing, caption.size, theme)).decode() for theme in get_args(Theme)})
            for caption, drawing in self._plots()
        ]
        return (
            environment.get_template("report.html")
            .render(text=self._text(), plots=plots, score_headings=drift_words.SCORE_HEADINGS)
            .encode(errors="replace")
        )

    def pdf(self) -> bytes:
        return paper.pdf(self._text(), self._plots())

    def png(self) -> bytes:
        return paper.png(self._text(), self._plots())

    def _plots(self) -> list[tuple[Caption, Drawing]]:
        listed, drawings = captions.of_fit(self.fit), fit_drawings(self.fit, self.residuals)
        if self.residuals.projection.frame == "altaz":
            bare = self.start or CoefficientSet(refraction=replace(self.coefficients.refraction, scale=1.0))
            reach = Reach(flips=bool(self.residuals.flipped.any()))
            change = (self.residuals.mount, bare, self.coefficients, self.wavelength_m or _ANY_WAVELENGTH_M, reach)
            listed += captions.of_movement(beam_movement(*change), reach.flips)
            drawings |= movement_drawings(Replacement(*change))
        return [(caption, drawings[caption.name]) for caption in listed]

    def _text(self) -> paper.Text:
        fit, replayed = self.fit, self.fit.get("drift_replay")
        return paper.Text(
            title=self.title,
            made=f"Fitted by pointd {__version__} at {datetime.now(UTC):%Y-%m-%d %H:%M} UTC.",
            verdict=fit["verdict_lines"],
            warnings=[each for each in fit["warnings"] if each != fit["verdict"]],
            facts=self._facts(),
            terms=[_term_row(name, term) for name, term in fit["terms"].items()],
            advice=[each["text"] for each in fit["advice"]],
            drift=self._drift(),
            scores=drift_words.score_rows(replayed) if replayed else [],
        )

    def _drift(self) -> list[str]:
        drift, replayed = self.coefficients.drift, self.fit.get("drift_replay")
        lines = [replayed["verdict"]] if replayed else []
        lines += [f"Drift: {drift_words.settings_in_words(drift)}."] if drift else []
        return lines + ([drift_words.scores_in_words(replayed)] if replayed and replayed["scores"] else [])

    def _facts(self) -> list[str]:
        fit, refraction = self.fit, self.coefficients.refraction
        by_axis = listing(f"{rms:.2f}″ in {axis_words(axis)}" for axis, rms in fit["axis_rms_arcsec"].items())
        chi_squared = fit["reduced_chi_squared"]
        facts = [
            f"{counted(fit['observations'], 'observation')} and {counted(len(fit['terms']), 'term')}: sky RMS "
            f"{fit['sky_rms_before_arcsec']:.2f}″ before and {fit['sky_rms_arcsec']:.2f}″ after ({by_axis}).",
            f"Degrees of freedom: {fit['degrees_of_freedom']}. "
            + ("No sigmas were given. " if chi_squared is None else f"Reduced χ²: {chi_squared:.2f}. ")
            + f"Refraction: {refraction.method}, at a scale of {refraction.scale:g}.",
        ]
        if smooth := self.coefficients.smooth_terms:
            facts.append(f"Smooth: {counted(len(smooth), 'more term')}. Weighed down: {listing(fit['weighed_down'])}.")
        for name, ends in self.coefficients.sensor_ranges.items():
            facts.append(f"The sensor {name} was fitted {drift_words.range_in_words(ends)}.")
        if fit["held"]:
            facts.append(f"Held: {listing((f'{name} {value:+.3f}' for name, value in fit['held'].items()), 200)}.")
        if self.residuals.projection.frame == "altaz":
            return [*facts, "“Before”, and the beam's movement, are against no terms at all."]
        return [
            *facts,
            "The latitude is not known, so the maps are about the pole, and none shows the beam's movement.",
        ]


def _term_row(name: str, term: Mapping[str, Any]) -> Sequence[str]:
    digits = captions.decimals(term["unit"])
    value = f"{term['value']:+z.{digits}f}".replace("-", "−")
    return name, value, f"± {term['sigma']:.{digits}f}", term["unit"], term["cause"]
