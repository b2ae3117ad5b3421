"""Simulated arrays in which every antenna differs. Each must get its single correction, to 0.001″ on the sky."""

import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import orjson
import pytest
from pytest import approx

from pointd.atmosphere import Air, Refraction
from pointd.config import Config
from pointd.live import corrections
from pointd.live.array_corrections import ArrayQuestion, ArrayRequest
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import LocalOffset, OffsetLog
from pointd.live.principal import ANYONE
from pointd.live.settings import PhysicalSettings
from pointd.live.snapshot import Pins, Snapshot
from pointd.live.weather_readings import Reading
from pointd.pointing import CoefficientSet, Drift, Offset
from pointd.pointing.drift import DriftEstimate
from pointd.pointing.terms.azimuth_table import AzimuthTable
from pointd.tracking.varying import DriftState, SensorValue

NOW = datetime(2026, 6, 1, 17, tzinfo=UTC)
TERMS = {
    "altaz": ["IA", "IE", "CA", "AN", "AW", "NPAE", "TF", "TX", "HESA2"],
    "equatorial": ["IH", "ID", "CH", "NP", "MA", "ME", "TF", "FO", "DAF"],
}
AIRS = {
    "mild": Air.from_humidity(920, 10, 60),
    "cold fog": Air.from_humidity(915, 0, 100),
    "warm fog": Air.from_humidity(925, 24, 99.8),
    "dry": Air.from_humidity(930, -25, 0),
    "ducting": Air.from_humidity(920, 45, 100),
}


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """A list, whose item the tests may move."""
    now_s = [NOW.timestamp() + 0.5]
    monkeypatch.setattr(time, "time", lambda: now_s[0])
    return now_s


def site(places):
    """For each antenna: its mount, latitude, height and wavelength."""
    telescopes = {
        f"a{n}": {
            "mount": mount,
            "latitude_deg": latitude,
            "longitude_deg": -80.0 + n % 99 / 7,
            "height_m": height,
            "weather_station": "tower",
            "fallback_weather_station": "spare" if n % 2 else None,
            "sensors": {"yoke_c": {}},
            "configurations": [{"receiver": "X", "focus": "prime", "wavelength_m": wavelength}],
        }
        for n, (mount, latitude, height, wavelength) in enumerate(places)
    }
    stations = {name: {"height_m": 807, "pressure": "station"} for name in ("tower", "spare")}
    config = Config.parse({"weather_stations": stations, "telescopes": telescopes})
    return Snapshot(config, config), [ConfigurationKey(name, "X", "prime") for name in telescopes]


def installed(snapshot, number, key, coefficients):
    mount, settings = snapshot.config.telescopes[key.telescope].mount, PhysicalSettings.of(snapshot.config, *key)
    return InstalledSet(number, key, number, mount, coefficients, NOW, settings)


def tick(snapshot, keys, **asked):
    question = {"telescopes": [key.telescope for key in keys], "receiver": "X", "focus": "prime", **asked}
    request = ArrayRequest(snapshot, ArrayQuestion.parse(question), ANYONE)
    list(request.steps())
    return orjson.loads(orjson.dumps(request.answer, option=orjson.OPT_SERIALIZE_NUMPY))


def assert_as_single(snapshot, keys, **asked):
    answer = tick(snapshot, keys, **asked)
    assert answer["errors"] == []
    for place, key in enumerate(keys):
        own = {name: each[place] for name, each in asked.items()}
        pins = Pins(own["coefficient_set"], own["weather_reading"], own["local_offset"] or 0) if len(own) > 3 else None
        angles = (*map(own.get, ("az_deg", "el_deg", "ha_deg", "dec_deg")), own.get("flipped", False))
        for name, single in corrections.correction(snapshot, key, pins, angles).items():
            within = 0.001 / 3600 if name.endswith("_deg") else 0.001
            within *= 1000 if "_ha_" in name and abs(own.get("dec_deg", 0)) > 89.95 else 1
            expected = approx(single, rel=0, abs=within) if type(single) is float else single
            assert answer[name][place] == (list(single) if name == "flags" else expected), (key, name, own)
    return answer


def coefficients_of(n, mount, rng):
    names = [f"tpoint:{name}" for name in TERMS[mount] if rng.random() < 0.7]
    values = {name: rng.normal(0, 40) for name in names}
    more = {"refraction": Refraction(scale=1 + (n % 4 == 0) / 10), "expected_rms_arcsec": 2.0 if n % 3 else None}
    if n % 5 == 0:
        more["chain"] = [names[:2], names[2:4], names[4:]][n % 2 :] if len(names) > 4 else [names]
    if n % 7 == 0:
        values |= {f"tpoint:{TERMS[mount][1]}*{sensor}": rng.normal() for sensor in ("yoke_c", "air_c", "sun_up")}
        more["sensor_ranges"] = {"yoke_c": (0, 8)}
    if n % 6 == 0 and mount == "altaz":
        more["azimuth_table"] = AzimuthTable(rng.uniform(0, 360, 5 + n), delta_el_arcsec=rng.normal(0, 3, 5 + n))
    if n % 3 == 0:
        more["drift"] = Drift(1, 3, 1e4, 2, 3e5, 4 + n % 9, thermal_arcsec=n % 2)
    return CoefficientSet(values, **more)


def estimate(parts, rng, held):
    known = [(np.eye(parts) * rng.uniform(0, size)).tolist() for size in (4, 1)]
    weights, usual_c = rng.normal(0, 1, (parts, 70)).tolist(), 7.0 if rng.random() < 0.7 else None
    factors = rng.uniform(0, 1, parts).tolist() if held else None
    return DriftEstimate(NOW.timestamp() - rng.uniform(0, 9000), 3, 100, 40, usual_c, weights, *known, factors)


@pytest.fixture
def mixed():
    rng = np.random.default_rng(0)
    places = [
        (
            ("altaz", "equatorial")[n % 11 < 4],
            (38.4, -30.7)[n % 13 < 3] + n / 99,
            700 + 3.1 * n,
            (0.2, 6e-7)[n % 17 < 2],
        )
        for n in range(90)
    ]
    snapshot, keys = site(places)
    sets = [installed(snapshot, n + 1, key, coefficients_of(n, places[n][0], rng)) for n, key in enumerate(keys)]
    ends = [NOW + timedelta(seconds=10 * n) for n in range(len(sets))]
    offsets = [
        LocalOffset(each.id, each.key, each.id, Offset(*rng.normal(0, 9, 2).tolist()), end)
        for each, end in zip(sets, ends, strict=True)
    ]
    states = [
        DriftState(
            each.id, each.id, each.id % 8 == 0, estimate(6 if drift.thermal_arcsec else 2, rng, each.id % 8 == 0)
        )
        for each in sets[9:]
        if (drift := each.coefficients.drift)
    ]
    sensed = {key.telescope: {"yoke_c": SensorValue(n / 3, NOW.timestamp(), 100)} for n, key in enumerate(keys) if n}
    snapshot = snapshot.with_sets(sets).with_offsets(OffsetLog.of(offsets[::4])).with_drift(states)
    return snapshot.with_sensors(sensed), keys, rng


def targets(rng, count, frame="altaz"):
    lon, lat = ("az_deg", "el_deg") if frame == "altaz" else ("ha_deg", "dec_deg")
    lats = np.where(rng.random(count) < 0.15, rng.choice([-20, -0.3, 0.2, 89.99, 90], count), rng.uniform(0, 90, count))
    return {
        lon: rng.uniform(-400, 400, count).tolist(),
        lat: lats.tolist(),
        "flipped": (rng.random(count) < 0.3).tolist(),
    }


@pytest.mark.parametrize("frame", ["altaz", "equatorial"])
def test_every_kind_of_set_is_answered_as_it_is_alone_while_time_passes(mixed, clock, frame):
    snapshot, keys, rng = mixed
    seen = set()
    for state in (snapshot, snapshot.with_reading(Reading("tower", NOW, AIRS["mild"], "It is stuck."))):
        if state.weather:
            state = state.with_reading(Reading("spare", NOW + timedelta(seconds=200), AIRS["dry"]))
        clock[0] = NOW.timestamp() + 0.5
        for step_s in (0, 0.1, 1, 250, 100, 400, -600):
            clock[0] += step_s
            answer = assert_as_single(state, keys, **targets(rng, len(keys), frame))
            seen |= {flag for each in answer["flags"] for flag in each}
    assert seen >= {"weather_default", "weather_stale", "weather_suspect", "weather_fallback", "below_horizon"}
    assert seen >= {"sensor_stale", "sensor_out_of_range", "drift_held", "drift_at_bound", "near_horizon"}


def test_pins_hold_the_whole_array_through_new_weather_sets_offsets_and_drifts(mixed, clock):
    snapshot, keys, rng = mixed
    snapshot, asked = snapshot.with_reading(Reading("tower", NOW, AIRS["mild"])), targets(rng, len(keys))
    before = tick(snapshot, keys, **asked)
    clock[0] += 200
    later = [LocalOffset(500 + n, key, n + 1, Offset(1.0, 2.0), NOW + timedelta(hours=1)) for n, key in enumerate(keys)]
    snapshot = snapshot.with_offsets(snapshot.offsets.plus(OffsetLog.of(later[::2])))
    snapshot = snapshot.with_drift(replace(each, id=each.id + 500, estimate=None) for each in snapshot.drift.values())
    snapshot = snapshot.with_sets(
        installed(snapshot, 500 + n, key, CoefficientSet()) for n, key in enumerate(keys[::5])
    )
    snapshot = snapshot.with_reading(Reading("tower", NOW + timedelta(seconds=199), AIRS["dry"]))
    after = assert_as_single(snapshot, keys, **asked, **{name: before[name] for name in Pins._fields})
    for name in ("delta_az_arcsec", "delta_el_arcsec", "drift_along_arcsec"):
        assert after[name] == approx(before[name], rel=1e-9, abs=1e-6)


def test_a_scan_that_pins_the_answer_before_it_keeps_that_until_and_after_its_weather_goes_stale(mixed, clock):
    snapshot, keys, rng = mixed
    snapshot = snapshot.with_reading(Reading("tower", NOW, AIRS["mild"], "It is stuck."))
    before = tick(snapshot, keys, **targets(rng, len(keys)))
    pins = {name: before[name] for name in Pins._fields}
    for step_s in (0, 1, 200, 200, -390):
        clock[0] += step_s
        snapshot = snapshot.with_reading(Reading("tower", NOW + timedelta(seconds=abs(step_s) + 1), AIRS["dry"]))
        snapshot = snapshot.with_drift(replace(each, id=each.id + 500, held=True) for each in snapshot.drift.values())
        answer = assert_as_single(snapshot, keys, **targets(rng, len(keys)), **pins)
        assert {name: answer[name] for name in pins} == pins


@pytest.mark.parametrize("air", AIRS)
@pytest.mark.parametrize("method", ["ray-trace", "von-hoerner", "two-term", "none"])
def test_refraction_between_the_traced_heights_is_each_antennas_own(air, method):
    rng = np.random.default_rng(1)
    snapshot, keys = site([("altaz", rng.uniform(36, 40), rng.uniform(600, 1100), 0.03) for _ in range(30)])
    sets = [CoefficientSet(refraction=Refraction(method, 0.9 if n % 5 == 0 else 1)) for n in range(len(keys))]
    snapshot = snapshot.with_sets(installed(snapshot, n + 1, key, sets[n]) for n, key in enumerate(keys))
    snapshot = snapshot.with_reading(Reading("tower", NOW, AIRS[air]))
    for low, high in ((-3, -0.5), (-1, 0.5), (0.5, 4), (4, 15), (15, 90)):
        asked = {"az_deg": [10.0] * len(keys), "el_deg": rng.uniform(low, high, len(keys)).tolist()}
        whole = assert_as_single(snapshot, keys, **asked)
        alone = tick(snapshot, keys[7:8], az_deg=10.0, el_deg=asked["el_deg"][7])
        assert alone["refraction_arcsec"] == approx(whole["refraction_arcsec"][7:8], rel=1e-13)


@pytest.mark.parametrize("air", ["mild", "cold fog", "warm fog", "dry"])
def test_an_array_traces_no_antenna_by_itself_even_in_fog_and_on_the_horizon(air):
    snapshot, keys = site([("altaz", 38.4 + n / 1e4, 760.0 + n, 0.03) for n in range(100)])
    snapshot = snapshot.with_sets(installed(snapshot, n + 1, key, CoefficientSet()) for n, key in enumerate(keys))
    snapshot = snapshot.with_reading(reading := Reading("tower", NOW, AIRS[air]))
    answer = tick(snapshot, keys, az_deg=0.0, el_deg=np.linspace(-5, 20, 100).tolist())
    assert min(answer["refraction_arcsec"]) > 100
    assert not any(snapshot.recent_curves.get((n + 1, reading.id)) for n in range(100))


def test_an_earlier_set_that_is_pinned_follows_sensors_that_the_active_set_does_not_use():
    snapshot, keys = site([("altaz", 38.4, 807, 0.03)])
    sets = [CoefficientSet({"tpoint:IE*yoke_c": 2.0}), CoefficientSet()]
    snapshot = snapshot.with_sets(installed(snapshot, n + 1, keys[0], each) for n, each in enumerate(sets))
    pins = {"coefficient_set": [1], "weather_reading": [None], "local_offset": [None]}
    for yoke_c in (1.0, 9.0):
        snapshot = snapshot.with_sensors({"a0": {"yoke_c": SensorValue(yoke_c, NOW.timestamp(), 100)}})
        assert_as_single(snapshot, keys, az_deg=[0.0], el_deg=[45.0], **pins)
