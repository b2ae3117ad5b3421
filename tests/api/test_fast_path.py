"""The short cut for single corrections answers exactly as the documented route does."""

import asyncio

import httpx
from hypothesis import given, settings
from hypothesis import strategies as st

from pointd.api.app import create_app
from tests.support import MILD, X, ok

ODD_NUMBERS = [
    "",
    "nan",
    "inf",
    "1e2",
    "1e-2",
    "1e999",
    "1_0",
    "+5",
    "%2B5",
    "%205",
    "5.",
    ".5",
    "-0",
    "0x10",
    "٣",
    "9" * 400,
]
NUMBERS = st.floats(-100, 100).map(repr) | st.integers(-800, 800).map(str) | st.sampled_from(ODD_NUMBERS)
EXTRAS = st.sampled_from(
    [
        *(
            "flipped=true",
            "flipped=0",
            "flipped=",
            "flipped=maybe",
            "flipped",
            "",
            "fliped=1",
            "receiver=L",
            "receiver=%58",
        ),
        *("coefficient_set=1", "coefficient_set=9", "coefficient_set=", "local_offset=none", "local_offset=1"),
        *("weather_reading=default", "weather_reading=x", "az_deg=7", "dec_deg=7", "az%5Fdeg=3", "xaz_deg=1&el_deg=2"),
    ]
)


@st.composite
def queries(draw):
    lon, lat = draw(st.sampled_from([("az", "el"), ("ha", "dec"), ("az", "dec")]))
    angles = [f"{lon}_deg={draw(NUMBERS)}", f"{lat}_deg={draw(NUMBERS)}"]
    parts = ["receiver=X", "focus=cassegrain", *draw(st.sampled_from([angles, ["&".join(angles)]]))]
    return "&".join(draw(st.permutations(parts + draw(st.lists(EXTRAS, max_size=2)))))


def test_any_query_and_any_token_get_the_same_answer_either_way(api):
    api.install({"P1": 20, "P4": 10})
    api.install({"CH": 30}, "polar", "tpoint")
    ok(api.weather(**MILD))
    ok(api.post("/v1/telescopes/dish/local-offsets", **X, cross_arcsec=3))
    limited = api.token("local", "control", telescopes=("polar",))
    good = f"Bearer {api.tokens['control']}"
    headers = [good] * 6 + [
        good.lower(),
        good.replace("Bearer", "bearer "),
        good.replace("Bearer", "Basic"),
        "",
        f"Bearer {limited}",
    ]
    statuses = []

    def as_compared(answer):
        return answer.status_code, answer.headers["content-type"], answer.json() | {"weather_age_s": 0}

    routes = httpx.ASGITransport(create_app(api.service, lambda app, _: app)._app)
    without_fast_path = httpx.AsyncClient(transport=routes, base_url=api.url)
    with asyncio.Runner() as runner:

        @settings(max_examples=400)
        @given(queries(), st.sampled_from(["dish", "dish", "polar", "coast"]), st.sampled_from(headers))
        def same(query, telescope, header):
            url = f"/v1/telescopes/{telescope}/correction?{query}"
            sent = {"Authorization": header} if header else {}
            quick = as_compared(api.http.get(url, headers=sent))
            assert quick == as_compared(runner.run(without_fast_path.get(url, headers=sent)))
            statuses.append(quick[0])

        same()
    assert set(statuses) == {200, 401, 403, 404, 422}
    assert statuses.count(200) > 40
