"""A follower must never drop a field that moves the beam and go on without a flag."""

from pytest import approx

from pointd.client import Follower
from pointd.tracking.snapshot_document import TelescopeSnapshot
from pointd.tracking.snapshot_format import FIELDS_OF_FORMAT
from tests.compatibility.release import HERE, recorded
from tests.support import NO_REFRACTION, X, eventually


def listed(*formats):
    return {(kind, name) for each in formats for kind, names in each.items() for name in names}


def test_every_field_of_a_snapshot_is_in_a_format():
    schema = TelescopeSnapshot.model_json_schema()
    kinds = {"TelescopeSnapshot": schema, **schema["$defs"]}
    assert listed({name: each["properties"] for name, each in kinds.items()}) == listed(*FIELDS_OF_FORMAT.values())


def test_format_1_has_the_fields_that_the_first_follower_reads():
    """If a field that can never change an answer joins format 1, name it here as an exception."""
    schemas = recorded(HERE / "releases/7a88440", "surface")["openapi"]["components"]["schemas"]
    released = listed({kind: schemas[kind]["properties"] for kind in FIELDS_OF_FORMAT[1]})
    assert listed(FIELDS_OF_FORMAT[1]) == released | {
        ("CoefficientSet", "smooth_terms"),
        ("TelescopeSnapshot", "longitude_deg"),
    }


def test_a_follower_keeps_its_last_snapshot_and_says_so_while_it_cannot_read_the_format(api, monkeypatch):
    monkeypatch.setattr("pointd.client.follower.NEWEST_FORMAT", 1)
    api.install({"P4": 7}, refraction=NO_REFRACTION)
    with Follower(api.url, api.tokens["control"], "dish", interval_s=0.05, timeout_s=60) as follower:
        api.install({"P4": 8, "P4*sun_up": 1})
        eventually(lambda: "upgrade its pointd" in (follower.problem or ""))
        answer = follower.correction(*X.values(), az_deg=0, el_deg=45)
        assert (answer.delta_el_arcsec, "snapshot_stale" in answer.flags) == (approx(7), True)
        api.install({"P4": 8}, from_scratch=True)
        eventually(lambda: not follower.problem)
