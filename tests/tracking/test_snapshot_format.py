"""A follower must never drop a field that moves the beam and go on without a flag."""

import pytest
from pytest import approx

from pointd.client import Follower
from pointd.errors import InputError
from pointd.tracking import snapshot_format
from pointd.tracking.snapshot_document import TelescopeSnapshot
from pointd.tracking.snapshot_format import FIELDS_OF_FORMAT
from tests.compatibility.release import HERE, recorded
from tests.support import NO_REFRACTION, X, eventually, ok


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
    assert listed(FIELDS_OF_FORMAT[1]) == released | {("CoefficientSet", "smooth_terms")}


def test_a_later_field_stops_older_followers_only_while_their_telescope_uses_it(api, monkeypatch):
    """As if local offsets had come after the first follower was released."""
    first = FIELDS_OF_FORMAT[1]
    later = {"SnapshotOffset": first["SnapshotOffset"]}
    monkeypatch.setattr(snapshot_format, "FIELDS_OF_FORMAT", {1: first, 2: later})
    for telescope in ("dish", "coast"):
        api.install({"P4": 7}, telescope, refraction=NO_REFRACTION)

    def follow(telescope):
        return Follower(api.url, api.tokens["control"], telescope, interval_s=0.05, timeout_s=60)

    with follow("dish") as follower:
        ok(api.post("/v1/telescopes/dish/local-offsets", **X, along_arcsec=3))
        eventually(lambda: follower.problem)
        answer = follower.correction(*X.values(), az_deg=0, el_deg=45)
        assert (answer.delta_el_arcsec, "snapshot_stale" in answer.flags) == (approx(7), True)
        with pytest.raises(InputError, match="from a newer pointd"):
            follow("dish")
        assert ok(api.get("/v1/telescopes/coast/snapshot"))["format"] == 1
        ok(api.post("/v1/telescopes/dish/local-offsets/clear", **X))
        eventually(lambda: not follower.problem)
