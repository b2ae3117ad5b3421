"""`pointd correct`: one correction, from a model file or from the server."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pointd.atmosphere import Site
from pointd.cli.local import correct_file, site_options
from pointd.cli.remote.connection import Remote
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.corrections import print_correction
from pointd.cli.shared.output import show, warn
from pointd.errors import InputError, listing
from pointd.pointing import Mount
from pointd.pointing.frames import AXES

_TARGET, _AIR = "The target", "Refraction"


def correct(
    az_deg: Annotated[float | None, typer.Option(help="From north through east.", rich_help_panel=_TARGET)] = None,
    el_deg: Annotated[float | None, typer.Option(help="Above the horizon.", rich_help_panel=_TARGET)] = None,
    ha_deg: Annotated[
        float | None, typer.Option(help="Or the hour angle; west positive.", rich_help_panel=_TARGET)
    ] = None,
    dec_deg: Annotated[float | None, typer.Option(help="With the declination.", rich_help_panel=_TARGET)] = None,
    flipped: Annotated[
        bool, typer.Option("--flipped", help="Over the top, or beyond the pole.", rich_help_panel=_TARGET)
    ] = False,
    model_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Use this model, and no server.")] = None,
    refraction: fo.RefractionMethod = None,
    pressure_hpa: Annotated[float | None, typer.Option(help="At the telescope.", rich_help_panel=_AIR)] = None,
    temperature_c: Annotated[float | None, typer.Option(help="Of the air.", rich_help_panel=_AIR)] = None,
    relative_humidity_pct: Annotated[float | None, typer.Option(help="From 0 to 100.", rich_help_panel=_AIR)] = None,
    dew_point_c: Annotated[float | None, typer.Option(help="In place of the humidity.", rich_help_panel=_AIR)] = None,
    sensor: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="For terms in a sensor.")] = None,
    mount: site_options.MountKind = None,
    latitude_deg: site_options.Latitude = None,
    height_m: site_options.Height = None,
    wavelength_m: site_options.Wavelength = None,
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """The options for refraction, sensors and the telescope go with --model-file, as a server has its own."""
    angles = {"az_deg": az_deg, "el_deg": el_deg, "ha_deg": ha_deg, "dec_deg": dec_deg}
    target: dict[str, Any] = {name: angle for name, angle in angles.items() if angle is not None}
    frame = next((each for each, axes in AXES.items() if list(target) == [f"{axis}_deg" for axis in axes]), None)
    if frame is None:
        raise InputError("Give the target as --az-deg and --el-deg, or as --ha-deg and --dec-deg.")
    target["flipped"] = flipped
    weather = pressure_hpa, temperature_c, relative_humidity_pct, dew_point_c
    sensors = fo.values(sensor, "NAME=VALUE, as in yoke_c=4.2") or None
    given = correct_file.Given(refraction, *weather, sensors, mount, latitude_deg, height_m, wavelength_m)
    warnings: list[str] = []
    if model_file:
        answer, geometry = correct_file.correction(model_file, receiver, frame, target, given, warnings)
    elif stray := [f"--{name.replace('_', '-')}" for name, value in vars(given).items() if value is not None]:
        raise InputError(
            f"A server uses its own settings and weather. Leave out {listing(stray)}, or give --model-file."
        )
    else:
        server = Remote(url, token)
        path = server.telescope(telescope)
        answer = server.get(f"{path}/correction", **server.configuration(path, receiver, focus), **target)
        settings = server.get(path)
        geometry = Mount(settings["mount"], Site(settings["latitude_deg"]))
    show(answer, as_json, lambda answer: print_correction(answer, geometry, flipped))
    warn(warnings, stderr=True)
