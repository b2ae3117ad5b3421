"""Every route, field, option, setting and documented import of each release still exists."""

import json
import re

import pytest

from tests.compatibility import surface
from tests.compatibility.comparing import lost_names
from tests.compatibility.release import RECORDED, recorded
from tests.support import X, ago, ok, weather_csv

each_release = pytest.mark.parametrize("release", RECORDED, ids=lambda folder: folder.name)


def sent_schemas(description):
    """The names of those that a request's body or parameters can hold."""
    operations = [each for path in description["paths"].values() for each in path.values()]
    found, text = set(), json.dumps([[each.get("requestBody"), each.get("parameters")] for each in operations])
    while new := set(re.findall(r'schemas/([^"]+)"', text)) - found:
        found |= new
        text = json.dumps([description["components"]["schemas"][name] for name in new])
    return found


def as_old_callers_see(schemas):
    """A fit's `proposal_id` is null only for a trial, which a caller gets only by asking for one.

    Likewise, a snapshot has another format than 1 only for a caller that says that it reads that. And a
    humidity is null only where it used to be wrong, by giving an assumed value as a measured one.
    """
    number = schemas["TelescopeSnapshot"]["properties"]["format"]
    number["const"] = min(number.pop("enum"))
    for name in ("StoredFit", "StoredJointFit", "FitSummary"):
        field = schemas[name]["properties"]["proposal_id"]
        assert field.pop("anyOf") == [{"type": "integer"}, {"type": "null"}]
        field["type"] = "integer"
    humidity = schemas["WeatherRecord"]["properties"]["relative_humidity_pct"]
    assert humidity.pop("anyOf") == [{"type": "number"}, {"type": "null"}]
    humidity["type"] = "number"
    return schemas


def routes_as_old_callers_see(description):
    """Errors have the same schema, now under a name. A file may still be sent as text/plain, as a test here shows."""
    problem = json.dumps(description["components"]["schemas"]["Problem"])
    text = json.dumps(description["paths"]).replace('{"$ref": "#/components/schemas/Problem"}', problem)
    return json.loads(text.replace('"application/octet-stream"', '"text/plain"'))


@pytest.mark.parametrize("content_type", ["text/plain", "application/octet-stream"])
def test_a_file_is_taken_under_its_released_content_type_and_its_described_one(api, content_type):
    api.install({"P4": 1})
    model = ok(api.get("/v1/telescopes/dish/model-file", **X))["content"]
    run = f"time,az_deg,el_deg,delta_el_arcsec\n{ago(hours=1)},120,35,4\n"
    for path, query, text in [
        ("telescopes/dish/model-file", X, model.replace("1.0", "2.0", 1)),
        ("telescopes/dish/azimuth-table", X, "az_deg,delta_el_arcsec\n0,1\n120,2\n240,0\n"),
        ("telescopes/dish/observation-file", X | {"run": "night"}, run),
        ("weather/tower/csv", {}, weather_csv(3)),
    ]:
        headers = api.headers("operator") | {"Content-Type": content_type}
        ok(api.http.post(f"/v1/{path}", params=query, content=text, headers=headers))


@each_release
def test_its_routes_fields_and_metrics_exist(api, release):
    old, new = recorded(release, "surface"), ok(api.get("/openapi.json"))
    assert list(lost_names(old["openapi"]["paths"], routes_as_old_callers_see(new))) == []
    sent, schemas = sent_schemas(old["openapi"]), as_old_callers_see(new["components"]["schemas"])
    for name, schema in old["openapi"]["components"]["schemas"].items():
        assert list(lost_names(schema, schemas[name], name in sent, name)) == []
    assert set(old["metrics"]) <= set(re.findall(r"^# TYPE (.*)", api.get("/metrics").text, re.MULTILINE))


@each_release
@pytest.mark.parametrize("part", ["commands", "python", "configuration"])
def test_its_commands_python_names_and_settings_exist(release, part):
    old = recorded(release, "surface")[part]
    assert old
    assert list(lost_names(old, json.loads(json.dumps(surface.described()[part])))) == []


BEFORE = {"properties": {"title": {"enum": ["a", "b"]}, "n": {"default": 1, "maximum": 9}}, "required": ["title"]}


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        (('"n":', '"m": {}, "n":'), None),
        (('"b"]', '"b", "c"]'), None),
        (("9", "10"), None),
        (('["title"]', "[]"), None),
        (('"title":', '"name":'), "/properties/title is gone"),
        ((', "b"', ""), "/properties/title/enum lacks b"),
        (("1", "2"), "/properties/n/default is 2, and was 1"),
        (("9", "8"), "/properties/n/maximum is stricter"),
        (('["title"]', '["title", "n"]'), ": n is now required"),
    ],
)
def test_the_comparison_allows_additions_and_nothing_else(change, lost):
    after = json.loads(json.dumps(BEFORE).replace(*change))
    assert list(lost_names(BEFORE, after)) == ([lost] if lost else [])


def test_an_answer_may_not_make_a_field_optional():
    assert list(lost_names(BEFORE, BEFORE | {"required": []}, sent=False)) == [": title is now optional"]
