"""How the beam moves over the sky when one coefficient set replaces another."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.ticker import MaxNLocator

from pointd.arrays import ARCSEC_PER_DEG, Floats
from pointd.atmosphere import Air
from pointd.errors import listing
from pointd.plots.canvas import Palette, Sheet, headed, shortened
from pointd.plots.projection import Projection, bearings
from pointd.plots.sky import Arrows, dial
from pointd.pointing import CoefficientSet, Corrector, Mount, Reach
from pointd.pointing.frames import AXES, POLE_HOLD_DEG, Angles, wrap_deg

_ARROWS = 90
_LETTERS_A_LINE = 68
_STILL_ARCSEC = 0.005


@dataclass(frozen=True)
class Replacement:
    mount: Mount
    old: CoefficientSet
    new: CoefficientSet
    wavelength_m: float
    reach: Reach

    @property
    def sensors(self) -> dict[str, float]:
        """One value of each for both sets: the middle of its fitted range, the new set's if it has one, or else 0."""
        ranges = {**self.old.sensor_ranges, **self.new.sensor_ranges}
        return {name: sum(ranges.get(name, (0.0, 0.0))) / 2 for name in (*self.old.sensors, *self.new.sensors)}

    def arrows(self, altaz: Angles, flipped: bool) -> Floats:
        """The new correction less the old, in arcsec along the map's x and y."""
        mount, flips = self.mount, np.full(altaz.lon.shape, flipped)
        own = mount.convert(altaz, "altaz", mount.kind)
        lon, lat = wrap_deg(self._encoders(self.new, altaz, flipped) - self._encoders(self.old, altaz, flipped))
        offsets = np.stack([lon * np.cos(np.radians(mount.mechanical(own, flips).lat)), lat], axis=1) * ARCSEC_PER_DEG
        return bearings(Projection(), mount, own, np.full(flips.shape, mount.kind == "altaz"), flips).arrows(offsets)

    def _encoders(self, coefficients: CoefficientSet, altaz: Angles, flipped: bool) -> Floats:
        air = Air.standard(self.mount.site.height_m)
        corrector = Corrector(self.mount, coefficients, air, self.wavelength_m, sensors=self.sensors)
        answer = corrector.correct(az_deg=altaz.lon, el_deg=altaz.lat, flipped=flipped)
        return np.array([getattr(answer, f"encoder_{axis}_deg") for axis in AXES[self.mount.kind]])


def draw(replacement: Replacement, flipped: bool, sheet: Sheet, palette: Palette) -> None:
    projection, lowest = Projection(), replacement.reach.min_el_deg
    az, el = np.meshgrid(np.linspace(0, 360, 181), np.linspace(lowest, 90 - POLE_HOLD_DEG, 44))
    grid = Angles(az.ravel(), el.ravel())
    sizes, places = np.hypot(*replacement.arrows(grid, flipped).T), projection.places(grid)
    title = "Beam movement" + ", flipped" * flipped
    axes = dial(sheet, palette, projection, width=0.87)
    values = listing(f"{name} at {value:.3g}" for name, value in replacement.sensors.items())
    sensed = shortened(f"With {values}.", _LETTERS_A_LINE) if replacement.sensors else ""
    if sizes.max() < _STILL_ARCSEC:
        return headed(sheet, palette, f"{title}: none", sensed)
    # Short of the full colour, so that the arrows stand out everywhere.
    deepest = 0.6 * np.array(to_rgb(palette.colour(1))) + 0.4 * np.array(to_rgb(palette.paper))
    shades = axes.contourf(
        *(each.reshape(az.shape) for each in (*places.T, sizes)),
        levels=MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, 1.001 * sizes.max()),
        cmap=LinearSegmentedColormap.from_list("", np.array([to_rgb(palette.paper), deepest])),
    )
    scale = sheet.add_axes((0.865, 0.22, 0.025, 0.5))
    sheet.colorbar(shades, cax=scale, format="{x:g}″")
    spread = _spread(lowest)
    arcsec = replacement.arrows(spread, flipped)
    arrows = Arrows(axes, palette, projection, arcsec)
    arrows.draw(projection.places(spread), arcsec, palette.ink)
    note = f"Down to {lowest:g}° elevation."
    if np.ptp(sizes) > _STILL_ARCSEC:
        axes.plot(*places[sizes.argmax()], "*", ms=12, color=palette.alarm, mec=palette.paper, mew=0.6, zorder=4)
        note += " The star is where it is largest."
    cut = "The longest arrows are cut short." * bool(arrows.too_long(arcsec).any())
    more = shortened(f"{cut} {sensed}", _LETTERS_A_LINE)
    return headed(sheet, palette, title, f"{note}\n{more}".strip())


def _spread(lowest_el_deg: float) -> Angles:
    """Directions on rings, about evenly spaced on the map."""
    rings = int(np.sqrt(_ARROWS / 3))
    az = [np.linspace(0, 360, 6 * ring, endpoint=False) for ring in range(1, rings + 1)]
    el = [np.full(6 * ring, 90 - (90 - lowest_el_deg) * (ring - 0.3) / rings) for ring in range(1, rings + 1)]
    return Angles(np.concatenate(az), np.concatenate(el))
