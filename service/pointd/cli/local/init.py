"""`pointd init`: a configuration file and, with a model or for one person, a site that is ready to serve."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pointd.cli.local import configuration_text, model_file, site_options
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.output import Json, say, show, warn
from pointd.config import Config
from pointd.errors import InputError, listing


def init(
    config: options.ConfigFile = options.DEFAULT_CONFIG,
    model: Annotated[
        Path | None, typer.Option("--from", metavar="MODEL", help="Propose this as the first set.")
    ] = None,
    solo: Annotated[
        bool, typer.Option("--solo", help="One person proposes and approves: print a token, and approve that set.")
    ] = False,
    refraction: fo.RefractionMethod = None,
    mount: site_options.MountKind = None,
    latitude_deg: site_options.Latitude = None,
    longitude_deg: site_options.Longitude = None,
    height_m: site_options.Height = None,
    wavelength_m: site_options.Wavelength = None,
    telescope: Annotated[str | None, typer.Option("--telescope", "-t", help="Its name; otherwise telescope.")] = None,
    receiver: Annotated[str | None, typer.Option("--receiver", "-r", help="Its name; otherwise main.")] = None,
    focus: Annotated[str | None, typer.Option("--focus", "-f", help="Its name; otherwise main.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """With --solo, only the token goes to standard output, so `export $(pointd init --solo …)` keeps it."""
    if config.exists():
        raise InputError(f"{config} already exists, and was left alone. Choose another name with --config.")
    if refraction and not model:
        raise InputError("Refraction belongs to a model, so --refraction needs --from.")
    site: Json = {"mount": mount, "latitude_deg": latitude_deg, "longitude_deg": longitude_deg, "height_m": height_m}
    described = any(each is not None for each in (model, *site.values(), wavelength_m, telescope, receiver, focus))
    if model:
        site["mount"] = mount or model_file.stated_mount(model, receiver)[0]
    if described:
        which = {"receiver": receiver or "main", "focus": focus or "main", "wavelength_m": wavelength_m}
        text = _text_for(telescope or "telescope", site, which, solo)
    else:
        text = configuration_text.example(solo)
    if model:
        refraction = model_file.refraction_for(
            model, model_file.read(model, site["mount"], latitude_deg, receiver), refraction
        ).method

    made: Json = {"config": str(config), "token": None, "proposal_id": None, "coefficient_set": None, "warnings": []}
    if model or solo:
        from pointd.cli.local.new_site import set_up  # the database is slow to import, and a plain file needs none

        made |= set_up(config, text, model, refraction, solo)
    else:
        config.parent.mkdir(parents=True, exist_ok=True)
        config.write_text(text, encoding="utf-8")
    show(made, as_json, lambda made: _print(made, config, described))


def _text_for(name: str, site: Json, which: Json, solo: bool) -> str:
    if lacking := [f"--{key.replace('_', '-')}" for key, value in (site | which).items() if value is None]:
        raise InputError(f"The configuration describes your telescope, so it needs {listing(lacking)}.")
    Config.parse({"telescopes": {name: site | {"configurations": [which]}}})
    return configuration_text.for_telescope(name, site, which, solo)


def _print(made: Json, config: Path, described: bool) -> None:
    flag = "" if config == options.DEFAULT_CONFIG else f" --config {shlex.quote(str(config))}"
    done = f"Wrote {config}."
    if made["coefficient_set"]:
        done += f" The model was proposed and approved, and is set {made['coefficient_set']}."
    elif made["proposal_id"]:
        done += f" The model is proposal {made['proposal_id']}, which awaits approval."
    steps = "\n".join(f"{number}. {step}" for number, step in enumerate(_next_steps(made, flag, described), 1))
    aside = bool(made["token"])
    warn(made["warnings"], stderr=aside)
    say(f"{done} Next:\n\n{steps}\n\nThe console will be at {options.DEFAULT_URL}/", stderr=aside)
    if made["token"]:
        print(f"POINTD_TOKEN={made['token']}")


def _next_steps(made: Json, flag: str, described: bool) -> list[str]:
    steps = [] if described else ["Edit it: your telescope, its receivers and its weather station."]
    if made["token"]:
        steps.append("Export your token as POINTD_TOKEN, and keep a copy. It is shown only once.")
    else:
        holders = {"control-system": "control", "weather-station": "weather", "night-operator": "operator"}
        commands = (
            f"pointd token create {name} --role {role}{flag}"
            for name, role in (holders | {"engineer": "approver"}).items()
        )
        steps.append(_step("Make a token for each system and person. Each is shown only once.", *commands))
    steps.append(_step("Start the server.", f"pointd serve{flag}"))
    if not made["proposal_id"]:
        propose = "Propose a first set, with an operator's token in POINTD_TOKEN."
        steps.append(
            _step(propose, f"pointd proposals create {'' if described else '--receiver X '}--model tpoint TF=0")
        )
    if not made["coefficient_set"]:
        approve = f"pointd proposals approve {made['proposal_id'] or 1}" + " --accept-large-change" * bool(
            made["proposal_id"]
        )
        steps.append(_step("Corrections are served once it is approved, with an approver's token.", approve))
    correct = f"pointd correct {'' if described else '--receiver X '}--az-deg 120 --el-deg 35"
    return [*steps, _step("Ask for a correction.", correct)]


def _step(words: str, *commands: str) -> str:
    return "\n     ".join([words, *commands])
