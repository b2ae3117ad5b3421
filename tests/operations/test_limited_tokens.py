"""An error names only what the caller sent, or may see."""

import re
from contextlib import closing

from pointd.live.principal import Principal
from pointd.operations.access import tokens
from tests.console.pages import Visitor
from tests.support import X, deltas, ok, on_both, refused, sky_points

HIDDEN = re.compile(r"\b(dish|polar|tower|airport)\b")


@on_both
def test_a_refusal_of_another_telescopes_proposal_or_trial_does_not_name_it(api):
    ok(api.observe(deltas(*sky_points(30))))
    proposal, trial = ok(api.fit())["proposal_id"], ok(api.fit(trial=True))["fit_id"]
    token, visitor = api.token("guest", "operator", "approver", telescopes=("coast",)), Visitor(api.url)
    with closing(visitor.http):
        visitor.sign_in(token)
        answers = [api.get(f"/v1/proposals/{proposal}", token)]
        answers += [api.post(f"/v1/proposals/{proposal}/{act}", token) for act in ("approve", "reject")]
        for page in (f"/proposals/{proposal}", f"/trials/{trial}"):
            answers += [visitor.get(page + below) for below in ("", "/residuals", "/changes/0/movement.png")]
            answers.append(visitor.post(f"{page}/fit-again"))
    for each in answers:
        assert (each.status_code, HIDDEN.findall(each.text)) == (403, []), each.url


def test_a_token_for_what_the_site_no_longer_has_is_not_told_what_it_has(api):
    api.install({})
    config = api.service.config
    renamed = {"telescopes": {"gone": config.telescopes["dish"]}, "weather_stations": {"mast": config.station("ice")}}
    holder = Principal("guest", ("operator",), ("gone",), ("mast",))
    token, visitor = (
        tokens.create(config.model_copy(update=renamed), api.service.database, holder, "t"),
        Visitor(api.url),
    )
    paths = ("telescopes/gone", "weather/mast", "proposals?telescope=gone", "audit?telescope=gone")
    answers = [api.http.get(f"/v1/{path}", headers=api.headers(token)) for path in paths]
    answers.append(api.post("/v1/corrections", token, telescopes=["gone"], **X, az_deg=0, el_deg=45))
    answers.append(api.get("/weatherstation/updateweatherstation.php", None, ID="mast", PASSWORD=token, tempf=50))
    with closing(visitor.http):
        visitor.sign_in(token)
        answers += [visitor.get("/history", telescope="gone"), visitor.get("/weather", station="mast")]
    for each in answers:
        assert (each.status_code, HIDDEN.findall(each.text)) == (403, []), each.url
    refused(api.get("/v1/telescopes/dish", token), 403)
    assert ok(api.get("/v1/proposals", token))["items"] == []


def test_a_move_to_a_taken_pad_does_not_say_who_has_it(api):
    ok(api.post("/v1/pads", pad="W8", S1=1))
    for telescope in ("dish", "coast"):
        api.install({}, telescope)
    ok(api.approve(ok(api.post("/v1/telescopes/dish/moves", pad="W8"))))
    moved = api.post("/v1/telescopes/coast/moves", api.token("guest", "operator", telescopes=("coast",)), pad="W8")
    assert "Another telescope is on W8 too." in ok(moved)["warnings"]
    assert not HIDDEN.search(moved.text)
