from contextlib import closing
from datetime import UTC, datetime, timedelta

from pointd.config import load_config
from pointd.daemon.server import Server
from pointd.errors import UnavailableError
from pointd.operations.access import tokens
from pointd.operations.service import running_service
from pointd.store import tables
from pointd.store.database import Database
from tests.console.pages import DISH, run_file, shows, words
from tests.support import MILD, Api, eventually, ok, refused

COOKIE = "pointd_session"


def database_of(api):
    return closing(Database(load_config(api.config_path, {}).storage.url))


def test_the_front_door_leads_to_the_sign_in_and_that_to_the_page_that_was_asked_for(api, visit):
    visitor = visit(api)
    shows(visitor.http.get("/"), 200, "Sign in")
    assert "%2Fconsole%2Fhistory%3Ftelescope%3Dpolar" in str(visitor.get("/history", telescope="polar").url)
    wrong = shows(visitor.sign_in("pointd_wrong"), 401, "unknown, or has been revoked")
    assert "pointd_wrong" not in wrong.text
    shows(
        visitor.sign_in(f" {api.tokens['operator']}\n", next="/console/history?telescope=polar"), 200, "History polar"
    )
    shows(visitor.http.get("/"), 200, "Overview")
    for elsewhere in ("//elsewhere.example/", "https://elsewhere.example/console/", "/console/../v1", "/console/\\x"):
        answer = visitor.http.get("/console/sign-in", params={"next": elsewhere}, follow_redirects=False)
        assert answer.headers["location"] == "/console/"


def test_the_cookie_is_guarded_stored_as_a_digest_and_good_for_the_console_only(api, visit):
    def cookie(**options):
        visitor = visit(api, **options)
        visitor.get("/sign-in")
        fields = {"csrf": visitor.csrf, "token": api.tokens["operator"]}
        sent = {"Cookie": f"pointd_visitor={visitor.http.cookies['pointd_visitor']}"}
        return visitor.http.post("/console/sign-in", data=fields, headers=sent, follow_redirects=False)

    plain = cookie()
    assert {"HttpOnly", "SameSite=lax", "Path=/console"} <= set(plain.headers["set-cookie"].split("; "))
    assert "Secure" not in plain.headers["set-cookie"]
    assert "Secure" in cookie(headers={"X-Forwarded-Proto": "https"}).headers["set-cookie"]
    secret = plain.cookies[COOKIE]
    refused(api.http.get("/v1/telescopes", headers={"Cookie": f"{COOKIE}={secret}"}), 401)
    refused(api.get("/v1/telescopes", secret), 401)
    with database_of(api) as database, database.reading() as connection:
        stored = connection.execute(tables.sessions.select()).all()
    assert len(stored) == 2
    assert secret not in str(stored)
    assert api.tokens["operator"] not in str(stored)
    assert not [path for path in ok(api.get("/openapi.json"))["paths"] if "console" in path]


def test_no_form_is_taken_without_the_csrf_token_of_its_own_session(api, visit):
    both = api.token("day-shift", "operator", "approver")
    ok(api.propose({"P4": 1}))
    visitor, other = visit(api, both), visit(api, both)
    own = visitor.csrf
    forms = ["/propose/typed", "/propose/import", "/history/rollback", "/proposals/1/decision", "/sign-out"]
    forms += ["/offsets/set", "/offsets/clear", "/drift/act", "/compare/result", "/plan/result"]
    for path in [*forms, "/observations/upload", "/observations/mask", "/observations/fit"]:
        for csrf in ("", "é", other.csrf):
            shows(visitor.post(path, DISH, csrf=csrf, decision="approve"), 403, "not from this sign-in")
    fields = {"csrf": own, "decision": "approve"}
    from_next_door = visitor.http.post(
        "/console/proposals/1/decision", data=fields, headers={"Sec-Fetch-Site": "same-site"}
    )
    shows(from_next_door, 403, "another site")
    assert [each["status"] for each in ok(api.get("/v1/proposals"))["items"]] == ["pending"]

    stranger = visit(api)
    shows(stranger.post("/sign-in", csrf="", token=both), 403)
    stranger.get("/sign-in")
    shows(stranger.post("/sign-in", csrf=own, token=both), 403)
    assert not stranger.is_signed_in


def test_a_sign_in_holds_on_another_replica_until_sign_out_expiry_or_revocation(api, visit):
    config = load_config(api.config_path, {})
    with running_service(config) as service, Server(service).in_background() as url:
        replica = Api(url, api.tokens, api.config_path)
        replica.http.close()

        def on_both(role):
            here = visit(api, role)
            there = visit(replica, headers={"Cookie": f"{COOKIE}={here.http.cookies[COOKIE]}"})
            assert there.is_signed_in
            return here, there

        here, there = on_both("operator")
        shows(here.post("/sign-out"), 200, "Sign in")
        assert not there.is_signed_in

        here, there = on_both("approver")
        tokens.revoke(service.database, "approver", None, "test")
        eventually(lambda: api.get("/v1/telescopes", "approver").status_code == 401)
        assert not here.is_signed_in

        here, there = on_both("control")
        with service.database.writing() as connection:
            (ends,) = {
                row.expires_at for row in connection.execute(tables.sessions.select()) if row.created_by == "control"
            }
            assert timedelta(hours=15.9) < ends - datetime.now(UTC) <= timedelta(hours=16)
            connection.execute(tables.sessions.update().values(expires_at=datetime.now(UTC)))
        shows(there.get("/"), 200, "Your sign-in has ended")
        shows(here.post("/observations/fit", DISH), 200, "nothing was changed")


def test_without_the_database_the_overview_carries_on_and_sign_out_still_ends_a_session(api, visit, monkeypatch):
    api.install({"P4": 1})
    ok(api.weather(**MILD))
    staying, leaving = visit(api, "operator"), visit(api, "operator")
    copy = visit(api, headers={"Cookie": f"{COOKIE}={leaving.http.cookies[COOKIE]}"})

    def away(self):
        raise UnavailableError("The database cannot be used.")

    with monkeypatch.context() as patch:
        patch.setattr(Database, "reading", away)
        patch.setattr(Database, "writing", away)
        shows(staying.get("/"), 200, "THE DATABASE IS AWAY", "Proposals cannot be listed", "Set 1", "923.0 hPa")
        shows(staying.get("/night"), 200, "THE DATABASE IS AWAY", "Set 1", "923.0 hPa", "Not known while")
        shows(staying.get("/calculator", az_deg=10, el_deg=40), 200, "Model set 1 +0.00 +0.00 +1.00")
        shows(staying.get("/proposals"), 503, "cannot be used")
        shows(visit(api).sign_in(api.tokens["operator"]), 503, "cannot be used")
        leaving.post("/sign-out")
        assert not copy.is_signed_in
    assert "AWAY" not in words(staying.get("/"))
    assert not copy.is_signed_in
    with database_of(api) as database, database.reading() as connection:
        assert len(connection.execute(tables.sessions.select()).all()) == 1


def test_roles_and_limits_hold_on_every_page_plot_and_form(api, visit):
    ok(api.propose({"P4": 1}, note="for the dish alone"))
    limited = visit(api, api.token("coast-operator", "operator", "approver", telescopes=("coast",)))
    overview = " ".join(words(limited.get(path)) for path in ("/", "/proposals", "/weather", "/audit"))
    assert "coast" in overview
    assert "beach" in overview
    assert "dish" not in overview
    assert "tower" not in overview
    pages = ["/observations", "/observations/coverage.png", "/history", "/history/terms.png", "/propose", "/proposals"]
    pages += ["/night", "/calculator", "/offsets", "/audit", "/export", "/export/file", "/compare", "/plan"]
    for path in pages:
        shows(limited.get(path, **DISH), 403, "not dish")
    of_a_proposal = [limited.get(f"/proposals/1{each}") for each in ("", "/residuals", "/fit/after.png")]
    of_a_proposal += [limited.get("/proposals/1/changes/0/movement.png")]
    for refusal in [*of_a_proposal, limited.post("/proposals/1/decision", decision="approve")]:
        assert (refusal.status_code, "dish" in words(refusal)) == (403, False)
    for path in ("/weather", "/weather/readings.png"):
        shows(limited.get(path, station="tower"), 403, "not tower")
    by_operators = ["/propose/typed", "/propose/import", "/history/rollback", "/observations/mask"]
    by_operators += ["/observations/upload", "/observations/fit", "/offsets/set", "/offsets/clear"]
    for path in (*by_operators, "/compare/result", "/plan/result"):
        shows(limited.post(path, DISH), 403, "not dish")

    approver, operator = visit(api, "approver"), visit(api, "operator")
    for path in by_operators:
        shows(approver.post(path, DISH), 403, "It takes the role")
    shows(operator.post("/proposals/1/decision", decision="approve"), 403, "role approver")
    assert "Approve and install" not in words(shows(operator.get("/proposals/1"), 200, "It takes the role approver"))
    assert ok(api.get("/v1/proposals/1"))["status"] == "pending"


def test_open_reads_show_pages_without_a_sign_in_but_take_no_forms(start_api, visit):
    api = start_api("[access]\nopen_reads = true\n")
    stranger = visit(api)
    shows(stranger.http.get("/"), 200, "Look without signing in")
    shows(stranger.get("/propose"), 200, "Sign in to propose coefficients")
    assert stranger.post("/propose/typed", DISH, csrf="").url.path == "/console/sign-in"
    assert ok(api.get("/v1/proposals"))["items"] == []


def test_bodies_are_bounded_whether_or_not_they_declare_their_length(api, visit):
    operator, stranger = visit(api, "operator"), visit(api)
    shows(stranger.sign_in("x" * 10_000), 413, "8 KiB")
    shows(operator.post("/propose/typed", DISH, note="x" * 200_000), 413, "128 KiB")
    shows(operator.post("/propose/import", DISH, file=b"x" * 2**21), 413, "1 MiB")
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    shows(
        operator.http.post("/console/propose/typed", content=iter([b"note="] + [b"x" * 50_000] * 4), headers=form), 413
    )
    shows(operator.post("/observations/upload", DISH, file=b"x" * 65 * 2**20), 413, "64 MiB")
    shows(operator.post("/propose/typed", DISH, file=run_file()), 400, "Too many files")
