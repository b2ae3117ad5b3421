import re

from tests.support import MILD, ROLES, X, eventually, ok, on_sqlite, pointd, printed, refused

OPEN = {"/healthz", "/readyz", "/openapi.json"}
WHO_MAY_POST = {
    **dict.fromkeys(["corrections", "comparisons", "plans"], frozenset(ROLES)),
    **dict.fromkeys(
        ["observations", "scans", "local-offsets", "clear", "observation-file"], frozenset({"control", "operator"})
    ),
    **dict.fromkeys(["fits", "refits", "joint-fits", "running-fits", "proposal"], frozenset({"control", "operator"})),
    **dict.fromkeys(
        ["masks", "track-surveys", "discontinuities", "moves", "pads", "model-file"], frozenset({"operator"})
    ),
    **dict.fromkeys(["reset", "hold", "resume", "azimuth-table", "removal"], frozenset({"operator"})),
    "sensors": {"weather", "operator"},
    "{station}": {"weather", "operator"},
    "{protocol}": {"weather", "operator"},
    "proposals": {"operator"},
    "rollbacks": {"operator"},
    "approve": {"approver"},
    "reject": {"approver"},
}


def routes(api):
    for template, methods in ok(api.get("/openapi.json", None))["paths"].items():
        if "{token}" in template or template.endswith(".php"):
            continue  # the token is in the URL: see the stations' tests
        path = re.sub(r"{\w+}", "1", template.replace("{telescope}", "dish").replace("{station}", "tower"))
        for method in methods:
            yield method, path, WHO_MAY_POST[template.rpartition("/")[2]] if method == "post" else set(ROLES)


def test_every_route_checks_the_token_and_the_role(api):
    for method, path, allowed in routes(api):
        for who in (None, "not-a-token", *ROLES):
            status = api.http.request(method, path, headers=api.headers(who)).status_code
            if path in OPEN or who in allowed:
                assert status in (200, 404, 422), (who, method, path)
            else:
                assert status == (403 if who in ROLES else 401), (who, method, path)


def test_reads_can_be_opened_but_writes_cannot(start_api):
    api = start_api("[access]\nopen_reads = true")
    for method, path, _ in routes(api):
        is_read = method == "get" or path.endswith("/corrections")
        assert (api.http.request(method, path).status_code != 401) == is_read, (method, path)


def test_a_limited_token_reaches_nothing_else(api):
    proposal = ok(api.propose({"P4": 1}, "coast"))
    token = api.token("local", "operator", "approver", telescopes=("dish",))
    for method, path, _ in routes(api):
        if "dish" in path:
            assert (
                api.http.request(method, path.replace("dish", "coast"), headers=api.headers(token)).status_code == 403
            )
    refused(api.approve(proposal, token), 403, "another telescope")
    refused(api.get(f"/v1/proposals/{proposal['proposal_id']}", token), 403)
    assert ok(api.get("/v1/proposals", token))["items"] == ok(api.get("/v1/audit", token))["items"] == []
    assert [each["telescope"] for each in ok(api.get("/v1/telescopes", token))["items"]] == ["dish"]
    assert [each["station"] for each in ok(api.get("/v1/weather", token))["items"]] == ["tower"]
    refused(api.post("/v1/weather/tower", token, **MILD), 403)

    station = api.token("mast", "weather", stations=("tower",))
    ok(api.post("/v1/weather/tower", station, **MILD))
    refused(api.post("/v1/weather/beach", station, **MILD), 403)
    refused(api.get("/v1/telescopes/dish", station), 403)


def own_proposal(api):
    proposer = api.token("Kim", "operator")
    return ok(api.post("/v1/telescopes/dish/proposals", proposer, **X)), api.token("kim", "approver")


def test_nobody_approves_their_own_proposal_even_with_another_token(api):
    proposal, second_token = own_proposal(api)
    refused(api.approve(proposal, second_token), 403, "someone else")
    ok(api.approve(proposal))


def test_self_approval_can_be_allowed(start_api):
    api = start_api("[approval]\nallow_self_approval = true")
    assert ok(api.approve(*own_proposal(api)))["status"] == "approved"


@on_sqlite
def test_tokens_are_made_and_revoked_while_the_server_runs_and_never_stored(api):
    config = ["--config", api.config_path]
    token = printed(pointd("token", "create", "visitor", "--role", "control", *config)).removesuffix("\n")
    ok(api.get("/v1/telescopes", token))
    listed = printed(pointd("token", "list", *config))
    assert "visitor" in listed
    assert token not in listed
    printed(pointd("token", "revoke", "visitor", *config))
    eventually(lambda: api.get("/v1/telescopes", token).status_code != 200)
    refused(api.get("/v1/telescopes", token), 401, "revoked")
    # Last, because closing these files drops this process's locks on the database.
    assert all(token.encode() not in path.read_bytes() for path in api.config_path.parent.glob("pointd.db*"))
