"""A site with something in every table, and what can be seen of it."""

from tests.load import AT, OFFSETS
from tests.support import MILD, X, deltas, ok, sky_points

_LISTS = ("observations", "coefficient-sets", "local-offsets", "fits")
_PATHS = ("/v1/proposals", "/v1/weather/tower/readings", "/v1/weather/tower/refusals")


def furnish(api):
    """Returns an answer that rests on a set, a reading and an offset."""
    api.weather(**MILD | {"pressure_hpa": 5})
    ok(api.weather(**MILD))
    ok(api.observe([{"id": f"é{n}"} | row for n, row in enumerate(deltas(*sky_points(12), along=3))]))
    ok(api.post("/v1/telescopes/dish/masks", ids=["é0"], reason="cloud"))
    api.install({"P4": 1 / 3})
    ok(api.fit(["P4"], trial=True))
    ok(api.post(OFFSETS, **X, along_arcsec=2))
    return api.correct(**AT)


def records(api):
    lists = {path: ok(api.get(path)) for path in (*_PATHS, *(f"/v1/telescopes/dish/{name}" for name in _LISTS))}
    trials = ok(api.get("/v1/telescopes/dish/fits", trials=True))["items"]
    return lists | {"trials": [ok(api.get(f"/v1/telescopes/dish/fits/{each['fit_id']}")) for each in trials]}


def gives_again(api, answer):
    pins = {name: answer[name] for name in ("coefficient_set", "weather_reading", "local_offset")}
    ageless = {"weather_age_s": None}
    return api.correct(**AT, **pins) | ageless == answer | ageless
