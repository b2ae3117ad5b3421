"""A control system written against the first release's client. As a script: URL TOKEN FOLDER_FOR_CACHES."""

import json
import sys
from pathlib import Path

from pointd.client import Client, Follower

XC = ("X", "cassegrain")
TELESCOPES = ("dish", "polar")
QUESTIONS = [
    ("correction", {"az_deg": 120.0, "el_deg": 35.0}),
    ("correction", {"az_deg": -75.0, "el_deg": 0.2}),
    ("correction", {"ha_deg": -15.0, "dec_deg": 41.5, "flipped": True}),
    ("trajectory", {"az_deg": [0.0, 200.0, 430.0], "el_deg": [8.0, 89.95, 60.0]}),
    ("target", {"encoder_az_deg": 250.0, "encoder_el_deg": 20.0}),
    ("target", {"encoder_ha_deg": 30.0, "encoder_dec_deg": 10.0}),
]


def followed(url, token, folder):
    """Each telescope's answers, from a follower that keeps its cache in the folder."""
    answers = {}
    for name in TELESCOPES:
        with Follower(url, token, name, timeout_s=60, cache=Path(folder, f"{name}-snapshot.json")) as follower:
            answers[name] = [getattr(follower, call)(*XC, **angles).model_dump() for call, angles in QUESTIONS]
    return answers


def asked(url, token):
    with Client(url, token, timeout_s=60) as client:
        return {
            name: [getattr(client, call)(name, *XC, **angles).model_dump() for call, angles in QUESTIONS]
            for name in TELESCOPES
        }


def posted(url, token):
    where = {"time": "2026-03-09T21:30:00Z", "receiver": "X", "focus": "cassegrain", "az_deg": 120.0, "el_deg": 35.0}
    with Client(url, token, timeout_s=60) as client:
        answer = client.correction("dish", *XC, az_deg=120.0, el_deg=35.0)
        where |= {name: getattr(answer, name) for name in ("coefficient_set", "weather_reading", "local_offset")}
        scan = {"step_arcsec": 200, "powers": [1.0, 1.625, 3.096, 2.536, 1.4], "noise": 0.02}
        return {
            "pinned": client.correction("dish", *XC, az_deg=120.0, el_deg=35.0, pin=answer).delta_el_arcsec,
            "array": client.array_corrections(TELESCOPES, *XC, az_deg=120.0, el_deg=35.0).delta_el_arcsec,
            "accepted": client.add_observations("dish", "loop", [where | {"id": "a", "offset_el_arcsec": 1}]).accepted,
            "scan": client.add_scan("dish", where | {"id": "b", "el": scan}).axes["el"].offset_arcsec,
        }


if __name__ == "__main__":
    url, token, folder = sys.argv[1:]
    print(json.dumps({"followed": followed(url, token, folder), "asked": asked(url, token), **posted(url, token)}))
