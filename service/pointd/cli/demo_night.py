"""The demo's last part: a simulated dish that heat bends is followed through a night."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from math import hypot

import numpy as np

from pointd.cli.remote.connection import Remote
from pointd.cli.shared.output import Json, say
from pointd.live.principal import Role
from pointd.simulator.mechanics import Flaws, Mechanism
from pointd.simulator.night import Telescope
from pointd.simulator.thermal import WarmingTelescope
from pointd.tracking.conditions import pin_of, split_pin

NAME = "warm"
STATION = "mast"

_WHICH = {"receiver": "X", "focus": "prime"}
_PATH = f"/v1/telescopes/{NAME}"
_DISH = WarmingTelescope(
    Telescope(Mechanism("altaz", 38.4378, Flaws(40, -25, 9, -6, 4, 12, 20)), 0.036, noise_arcsec=1.0),
    wander_arcsec=3.0,
    arcsec_per_c=2.0,
)
_SENSOR_TERM = "P4*yoke_c"
_TERMS = [*(f"P{number}" for number in range(1, 8)), _SENSOR_TERM]
_NIGHT_S, _BETWEEN_SCANS_S = 8 * 3600, 15 * 60
_HISTORY_DAYS, _BETWEEN_OLD_SCANS_S = 4, 30 * 60
_WILD_AT_S, _WILD_ARCSEC = -3 * 3600, 60.0
_BLIND_SOURCES = 50


def settings(height_m: float) -> Json:
    """Of the telescope. It stands where the night is now about to end."""
    now = datetime.now(UTC)
    return {
        "mount": "altaz",
        "latitude_deg": _DISH.at_rest.mechanism.latitude_deg,
        "longitude_deg": round((15 * (4.5 - now.hour - now.minute / 60) + 180) % 360 - 180, 2),
        "height_m": height_m,
        "weather_station": STATION,
        "sensors": {"yoke_c": {"unit": "°C"}},
        "configurations": [{**_WHICH, "wavelength_m": _DISH.at_rest.wavelength_m}],
    }


@dataclass(frozen=True)
class Night:
    """Times in seconds count from `dawn`, and so are negative during the night."""

    remotes: dict[Role, Remote]
    dawn: datetime

    def tell(self) -> None:
        say(f"\n{NAME}: a simulated alt-az dish that heat bends, with a thermometer on its yoke", "bold")
        rng = np.random.default_rng(3)
        self._calibrate(rng)
        self._follow(rng)

    def report_sensors(self, time_s: float) -> None:
        station, time = self.remotes["weather"], self._time(time_s)
        station.post(f"/v1/weather/{STATION}", time=time, **asdict(_DISH.weather(time_s)))
        station.post(f"{_PATH}/sensors", time=time, values={"yoke_c": _DISH.yoke_c(time_s)})

    def _calibrate(self, rng: np.random.Generator) -> None:
        history = [
            self._scan(time_s, rng) | asdict(_DISH.weather(time_s)) | {"sensor_yoke_c": _DISH.yoke_c(time_s)}
            for time_s in range(-_NIGHT_S - _HISTORY_DAYS * 86400, -_NIGHT_S, _BETWEEN_OLD_SCANS_S)
        ]
        self.remotes["control"].post(f"{_PATH}/observations", run="simulated-days", observations=history)
        report = self.remotes["operator"].post(
            f"{_PATH}/fits", **_WHICH, model="von-hoerner", terms=_TERMS, drift="auto", note="Simulated observations."
        )
        say(
            f'1. The operator fitted {len(history)} scans of {_HISTORY_DAYS} days, with "drift": "auto". '
            f"{_SENSOR_TERM} is {report['terms'][_SENSOR_TERM]['value']:.1f}″ a degree, "
            f"and the truth is {_DISH.arcsec_per_c:.1f}″.\n   {report['drift_replay']['verdict']}"
        )
        installed = self.remotes["approver"].post(
            f"/v1/proposals/{report['proposal_id']}/approve", accept_large_change=True, comment="The drift helps."
        )
        say(f"2. The approver installed proposal {report['proposal_id']} as set {installed['coefficient_set']}.")

    def _follow(self, rng: np.random.Generator) -> None:
        errors, moved = [], 0.0
        for time_s in range(_BETWEEN_SCANS_S - _NIGHT_S, 1, _BETWEEN_SCANS_S):
            self.report_sensors(time_s)
            errors.append(self._blind_errors_arcsec(time_s, rng))
            if time_s == _WILD_AT_S:
                moved = self._moved_by_arcsec(self._scan(time_s, rng, _WILD_ARCSEC), time_s)
            else:
                self._post(self._scan(time_s, rng))
        alone, followed = np.sqrt(np.mean(np.square(errors), axis=0))
        say(
            f"3. The control system posted a scan for every {_BETWEEN_SCANS_S // 60} minutes of the last "
            f"{_NIGHT_S // 3600} hours. One was wild by {_WILD_ARCSEC:.0f}″, and moved the drift by {moved:.2f}″."
        )
        say(
            f"4. True pointing error on new sources, just before each scan: {alone:.2f}″ RMS with the model alone, "
            f"{followed:.2f}″ with the drift.",
            "bold",
        )

    def _time(self, time_s: float) -> str:
        return (self.dawn + timedelta(seconds=time_s)).isoformat()

    def _scan(self, time_s: int, rng: np.random.Generator, wild_arcsec: float = 0.0) -> Json:
        time = self._time(time_s)
        return {"id": f"scan-{time[:16]}", "time": time, **_WHICH, **_DISH.scan(time_s, rng, wild_arcsec)}

    def _post(self, scan: Json) -> None:
        self.remotes["control"].post(f"{_PATH}/observations", run="simulated-night", observations=[scan])

    def _moved_by_arcsec(self, scan: Json, time_s: int) -> float:
        """Post the scan, and see what that does to the drift at its own place."""
        before = self._answer(time_s, [scan["az_deg"]], [scan["el_deg"]])
        self._post(scan)
        after = self._answer(time_s, [scan["az_deg"]], [scan["el_deg"]])
        return hypot(*(after[name][0] - before[name][0] for name in ("drift_cross_arcsec", "drift_along_arcsec")))

    def _blind_errors_arcsec(self, time_s: int, rng: np.random.Generator) -> list[float]:
        """The RMS with the drift taken out of the server's answer, and with it left in."""
        telescope, errors = _DISH.at(time_s), []
        az, el, _ = telescope.sources(_BLIND_SOURCES, rng)
        answer = self._answer(time_s, az.tolist(), el.tolist())
        encoders = np.array([answer["encoder_az_deg"], answer["encoder_el_deg"]])
        drift = np.array([answer["drift_cross_arcsec"] / np.cos(np.radians(el)), answer["drift_along_arcsec"]]) / 3600
        for lon, lat in (encoders - drift, encoders):
            misses = telescope.miss_arcsec((az, el), (lon, lat), _DISH.weather(time_s))
            errors.append(float(np.sqrt(np.mean(misses**2))))
        return errors

    def _answer(self, time_s: int, az_deg: list[float], el_deg: list[float]) -> Json:
        """As of that instant. The drift fades by the server's clock, so the present pin is set back to it."""
        control = self.remotes["control"]
        now = control.get(f"{_PATH}/correction", **_WHICH, az_deg=az_deg[0], el_deg=el_deg[0])
        reading, conditions = split_pin(now["weather_reading"])
        second = int(self.dawn.timestamp()) + time_s
        pin = pin_of(reading, conditions._replace(second=second)) if conditions else reading
        pins = {"coefficient_set": now["coefficient_set"], "weather_reading": pin}
        return control.post(f"{_PATH}/corrections", **_WHICH, **pins, az_deg=az_deg, el_deg=el_deg)
