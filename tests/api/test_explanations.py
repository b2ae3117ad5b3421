"""The description says what everything means, and its examples work."""

from pointd.api.description.examples import EXAMPLES
from pointd.api.description.meanings import Place, fields_of, glossary, operations_of
from tests.support import ok


def test_every_field_parameter_operation_and_tag_is_explained(api):
    document = ok(api.get("/openapi.json", None))
    fields, operations = dict(fields_of(document)), list(operations_of(document))
    assert len(fields) > 1000
    assert [place for place, field in fields.items() if len(field.get("description", "").split()) < 3] == []
    assert [each["operationId"] for each in operations if not each.get("description")] == []
    assert {tag["name"] for tag in document["tags"] if tag["description"]} == {each["tags"][0] for each in operations}
    assert "Correction = encoder − target" in document["info"]["description"]

    entries = glossary()
    assert entries.keys() - {place if place in entries else Place(place.name) for place in fields} == set()

    said = {place: field["description"] for place, field in fields.items()}
    assert "must read" in said["encoder_el_deg", "Correction"]
    assert "where the source was found" in said["encoder_el_deg", "PostedObservation"]
    assert "null if that cannot be tested" in said["improves", "StoredFit"]  # from an inherited dataclass


def test_every_json_request_has_an_example_that_the_server_accepts(start_api):
    api = start_api("[telescopes.dish.sensors.yoke_c]\n")
    examples = {
        operation["operationId"]: (path, body["example"])
        for path, methods in ok(api.get("/openapi.json"))["paths"].items()
        for operation in methods.values()
        if (body := operation.get("requestBody", {}).get("content", {}).get("application/json"))
    }
    assert examples.keys() == EXAMPLES.keys()
    names, answers = {"telescope": "dish", "station": "tower"}, {}
    for name in EXAMPLES:
        path, example = examples[name]
        who = "approver" if name in ("approve", "reject") else "operator"
        answers[name] = answer = ok(api.post(path.format(**names), who, **example))
        names |= {key: answer[key] for key in answer.keys() & {"fit_id", "proposal_id"}}
        if name == "run_running_fit":  # which gives a set to roll back from, and a solution to break
            ok(api.approve(answer))
    assert answers["add_scan"]["observation"]
    assert answers["push_sensors"]["refused"] == {}
    assert answers["array_corrections"]["errors"] == []
