"""A telescope whose drift is followed, and ways of talking to it. The scans are simulated."""

from tests.support import NO_REFRACTION, X, ago, deltas, ok

PATH = "/v1/telescopes/dish"
HERE = {"az_deg": 120.0, "el_deg": 35.0}
DRIFT = {"noise_arcsec": 1.3, "fast_arcsec": 3, "fast_s": 10800, "slow_arcsec": 2, "slow_s": 290000, "max_arcsec": 15}
STILL = DRIFT | {"fast_s": 1e8, "slow_s": 1e8}
"""It does not fade in the time that a test takes, however busy the machine."""
FIRST_GAIN = (3**2 + 2**2) / (3**2 + 2**2 + 1.3**2)
SENSORS = """
[telescopes.dish.sensors]
yoke_c = { unit = "C", max_age_s = 3000, range = [-40, 60], max_rate_per_s = 0.1 }
tilt = { max_age_s = 3000 }
"""


def followed(api, drift=STILL, coefficients=None, telescope="dish", model="von-hoerner", **more):
    return api.install(coefficients or {}, telescope, model, **{"refraction": NO_REFRACTION, "drift": drift} | more)


def scan(api, along=None, cross=None, times=1, seconds_ago=0, at=(120.0, 35.0), telescope="dish", **more):
    rows = deltas([at[0]] * times, [at[1]] * times, cross, along, time=ago(seconds=seconds_ago), **more)
    return ok(api.observe(rows, telescope))


def along(api, **query):
    return api.correct(**HERE | query)["delta_el_arcsec"]


def pins(answer):
    return {name: answer[name] or "none" for name in ("coefficient_set", "weather_reading", "local_offset")}


def act(api, what, who="operator", **more):
    return api.post(f"{PATH}/drift/{what}", who, **X | more)


def push(api, who="weather", time=None, **values):
    return api.post(f"{PATH}/sensors", who, values=values, time=time)


def timeless(answer):
    return answer | {"weather_age_s": None}
