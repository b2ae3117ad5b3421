"""`pointd demo`: the real server on loopback, driven over HTTP with three simulated telescopes."""

import signal
import time
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, get_args

import numpy as np
import typer

from pointd.cli import demo_night
from pointd.cli.remote.connection import Remote
from pointd.cli.shared.output import Json, number, say, table
from pointd.config import Config
from pointd.daemon.server import Server
from pointd.live.principal import Principal, Role
from pointd.operations.access import tokens
from pointd.operations.service import running_service
from pointd.simulator.mechanics import Flaws, Mechanism
from pointd.simulator.night import SimulatedWeather, Telescope

_LATITUDE_DEG = 38.4378
_HEIGHT_M = 807
_WHICH = {"receiver": "X", "focus": "prime"}
_NIGHT = timedelta(hours=5)
_READINGS = 70
_READINGS_OF_FIRST_RUN = 40
_FEED_SHIFT_ARCSEC = (6.0, -9.0)
"""In collimation, and in elevation."""
_SOURCES_A_READING = 3
_BLIND_SOURCES = 500


@dataclass(frozen=True)
class _Subject:
    name: str
    description: str
    telescope: Telescope
    model: str
    truth: dict[str, float]
    """The coefficients that its flaws amount to."""


_SUBJECTS = [
    _Subject(
        "dish",
        "a simulated alt-az dish",
        Telescope(Mechanism("altaz", _LATITUDE_DEG, Flaws(95, -42, 18, -11, 7, 26, 33)), 0.036, noise_arcsec=2.0),
        "von-hoerner",
        {"P1": 18, "P2": -11, "P3": 7, "P4": -42, "P5": 26, "P6": 95, "P7": 33},
    ),
    _Subject(
        "polar",
        "a simulated equatorial dish that flips",
        Telescope(Mechanism("equatorial", _LATITUDE_DEG, Flaws(-70, 55, 24, -31, 9, -16, 21)), 0.036, noise_arcsec=2.0),
        "tpoint",
        {"IH": 70, "ID": -55, "CH": 16, "NP": -9, "MA": 31, "ME": -24, "TF": 21},
    ),
]


def demo(
    once: Annotated[bool, typer.Option("--once", help="Stop when the story is told.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes any free one.")] = 0,
) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the folder is removed then too
    with (
        TemporaryDirectory(prefix="pointd-demo-") as folder,
        running_service(_config(Path(folder), port)) as service,
        Server(service).in_background() as url,
    ):
        secrets = {
            role: tokens.create(service.config, service.database, Principal(f"demo-{role}", (role,)), "demo")
            for role in get_args(Role)
        }
        remotes = {role: Remote(url, secret) for role, secret in secrets.items()}
        say(f"pointd is serving on {url}. The telescopes, weather and observations below are simulated.")
        night = list(_push_weather(remotes["weather"]).items())
        for subject in _SUBJECTS:
            _calibrate(subject, dict(night[:_READINGS_OF_FIRST_RUN]), remotes)
        waiting = _move_the_feed(_SUBJECTS[0], dict(night[_READINGS_OF_FIRST_RUN:]), remotes)
        followed = demo_night.Night(remotes, datetime.now(UTC))
        followed.tell()
        if not once:
            _keep_serving(url, secrets, waiting, followed)


def _config(folder: Path, port: int) -> Config:
    site = {"latitude_deg": _LATITUDE_DEG, "longitude_deg": -79.8361, "height_m": _HEIGHT_M, "weather_station": "tower"}
    telescopes = {
        each.name: {
            **site,
            "mount": each.telescope.mechanism.kind,
            "configurations": [{**_WHICH, "wavelength_m": each.telescope.wavelength_m}],
        }
        for each in _SUBJECTS
    }
    return Config.parse(
        {
            "server": {"host": "127.0.0.1", "port": port},
            "storage": {"url": f"sqlite:///{folder / 'demo.db'}"},
            "weather_stations": {
                name: {"height_m": _HEIGHT_M, "pressure": "station"} for name in ("tower", demo_night.STATION)
            },
            "telescopes": telescopes | {demo_night.NAME: demo_night.settings(_HEIGHT_M)},
        }
    )


def _push_weather(station: Remote) -> dict[datetime, SimulatedWeather]:
    now = datetime.now(UTC)
    night = {
        now - _NIGHT * (1 - part): SimulatedWeather.during_night(part) for part in np.linspace(0, 1, _READINGS).tolist()
    }
    for moment, weather in night.items():
        station.post("/v1/weather/tower", time=moment.isoformat(), **asdict(weather))
    dusk, *_, dawn = night.values()
    say(f"The weather station pushed {len(night)} readings, from {dusk.temperature_c} to {dawn.temperature_c} °C.")
    return night


def _calibrate(subject: _Subject, night: dict[datetime, SimulatedWeather], remotes: dict[Role, Remote]) -> None:
    control, operator, approver = remotes["control"], remotes["operator"], remotes["approver"]
    path = f"/v1/telescopes/{subject.name}"
    say(f"\n{subject.name}: {subject.description}", "bold")
    empty = operator.post(f"{path}/proposals", **_WHICH, note="Refraction only, to start with.")
    approver.post(f"/v1/proposals/{empty['proposal_id']}/approve")
    before = _blind_error_arcsec(subject, control)

    receipt = control.post(
        f"{path}/observations", run="simulated-night", observations=_observed(subject.telescope, night, seed=0)
    )
    say(
        f"1. The control system posted {receipt['accepted']} observations, "
        f"with {subject.telescope.noise_arcsec:g}″ of noise on each axis."
    )

    report = operator.post(
        f"{path}/fits", **_WHICH, model=subject.model, terms=list(subject.truth), note="Simulated observations."
    )
    say(
        f"2. The operator fitted {subject.model}: sky RMS {report['sky_rms_before_arcsec']:.1f}″ → "
        f"{report['sky_rms_arcsec']:.1f}″, reduced χ² {report['reduced_chi_squared']:.2f}.\n"
    )
    table(
        ["Term", "True ″>", "Fitted ″>", "Error ″>", "Cause"],
        [
            (
                name,
                number(subject.truth[name], 2),
                number(term["value"], 2),
                number(term["sigma"], 2, ""),
                term["cause"],
            )
            for name, term in report["terms"].items()
        ],
    )
    proposal_path = f"/v1/proposals/{report['proposal_id']}"
    movement = approver.get(proposal_path)["largest_movement_arcsec"]
    installed = approver.post(f"{proposal_path}/approve", accept_large_change=True, comment="The fit is sound.")
    say(
        f"\n3. The approver saw that proposal {report['proposal_id']} moves the beam by up to {movement:.0f}″, "
        f"and installed it as set {installed['coefficient_set']}."
    )
    after = _blind_error_arcsec(subject, control)
    say(
        f"4. Blind pointing error on {_BLIND_SOURCES} new sources: {before:.2f}″ RMS before, {after:.2f}″ after.",
        "bold",
    )


def _observed(telescope: Telescope, night: dict[datetime, SimulatedWeather], seed: int) -> list[Json]:
    rng = np.random.default_rng(seed)
    return [
        {"id": f"{moment:%H%M}-{index}", "time": (moment + timedelta(microseconds=index)).isoformat(), **_WHICH, **each}
        for moment, weather in night.items()
        for index, each in enumerate(telescope.observe(_SOURCES_A_READING, weather, rng))
    ]


def _move_the_feed(subject: _Subject, night: dict[datetime, SimulatedWeather], remotes: dict[Role, Remote]) -> int:
    """Observe with the feed out of place, and leave the fit of that waiting; returns its proposal."""
    mechanism, (across, up) = subject.telescope.mechanism, _FEED_SHIFT_ARCSEC
    flaws = mechanism.flaws
    shifted = replace(flaws, collimation=flaws.collimation + across, lat_zero=flaws.lat_zero + up)
    telescope = replace(subject.telescope, mechanism=replace(mechanism, flaws=shifted))
    path, run = f"/v1/telescopes/{subject.name}", "simulated-moved-feed"
    remotes["control"].post(f"{path}/observations", run=run, observations=_observed(telescope, night, seed=2))
    report = remotes["operator"].post(
        f"{path}/fits",
        **_WHICH,
        model=subject.model,
        terms=list(subject.truth),
        runs=[run],
        note="Simulated observations, after the feed was remounted.",
    )
    say(
        f"\nLater, the simulated feed of {subject.name} was remounted {np.hypot(across, up):.0f}″ out of place.", "bold"
    )
    say(f"The operator fitted a new run. {report['verdict']}\nProposal {report['proposal_id']} awaits approval.")
    return int(report["proposal_id"])


def _blind_error_arcsec(subject: _Subject, control: Remote) -> float:
    """Drive the simulated mount where the server says, and see how far its beam is from the sources."""
    telescope = subject.telescope
    lon, lat, flipped = telescope.sources(_BLIND_SOURCES, np.random.default_rng(1))
    targets = {f"{axis}_deg": angles.tolist() for axis, angles in zip(telescope.axes, (lon, lat), strict=True)}
    answer = control.post(f"/v1/telescopes/{subject.name}/corrections", **_WHICH, **targets, flipped=flipped.tolist())
    encoder_lon, encoder_lat = (np.array(answer[f"encoder_{axis}_deg"]) for axis in telescope.axes)
    misses = telescope.miss_arcsec((lon, lat), (encoder_lon, encoder_lat), SimulatedWeather.during_night(1))
    return float(np.sqrt(np.mean(misses**2)))


def _keep_serving(url: str, secrets: dict[Role, str], waiting: int, followed: demo_night.Night) -> None:
    say(
        "\nStill serving; Ctrl-C stops it and deletes its data. Try:\n\n"
        f"  curl -H 'Authorization: Bearer {secrets['control']}' "
        f"'{url}/v1/telescopes/dish/correction?receiver=X&focus=prime&az_deg=120&el_deg=35'\n\n"
        f"  export POINTD_URL={url} POINTD_TOKEN={secrets['operator']}\n"
        "  pointd status\n"
        f"  pointd proposals show {waiting}\n\n"
        f"To judge proposal {waiting} in the console, open {url}/ and sign in with the approver's token.\n"
        f"The simulated night is at {url}/console/drift?telescope={demo_night.NAME}\n"
        f"The operator's token, which uploads and fits, is {secrets['operator']}\n"
        f"The approver's token is {secrets['approver']}"
    )
    try:
        while True:
            time.sleep(60)
            followed.remotes["weather"].post("/v1/weather/tower", **asdict(SimulatedWeather.during_night(1)))
            followed.report_sensors((datetime.now(UTC) - followed.dawn).total_seconds())
    except KeyboardInterrupt:
        say("\nStopped.")
