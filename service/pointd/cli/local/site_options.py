"""The options that describe a telescope, for the commands that have no configuration to read it from."""

from typing import Annotated

import typer

from pointd.atmosphere.air import Air, pressure_height_m
from pointd.atmosphere.site import HEIGHT_RANGE_M
from pointd.pointing.frames import Frame

MID_LATITUDE_DEG = 45.0
"""Stands in for a latitude that is not known, where it makes next to no difference."""

_PANEL = "The telescope, where no file says"

MountKind = Annotated[Frame | None, typer.Option(help="The kind of mount.", rich_help_panel=_PANEL)]
Latitude = Annotated[float | None, typer.Option(help="North positive.", rich_help_panel=_PANEL)]
Longitude = Annotated[float | None, typer.Option(help="East positive; for the Sun or ICRS.", rich_help_panel=_PANEL)]
Height = Annotated[float | None, typer.Option(help="Above sea level.", rich_help_panel=_PANEL)]
Wavelength = Annotated[float | None, typer.Option(help="For refraction.", rich_help_panel=_PANEL)]
OfTrack = Annotated[float | None, typer.Option(help="For track terms.", rich_help_panel=_PANEL)]


def height_of(air: Air, warnings: list[str]) -> float:
    """For a site whose height was not given."""
    low, high = HEIGHT_RANGE_M
    height_m = min(max(pressure_height_m(air.pressure_hpa), low), high)
    warnings.append(f"No --height-m: {height_m:.0f} m is taken from the pressure.")
    return height_m
