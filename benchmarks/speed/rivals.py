"""What an observatory would write instead, and the floor. `python -m benchmarks.speed.rivals NAME` serves one."""

import socket
import sys

import katpoint
import numpy as np
import uvicorn
from fastapi import FastAPI

TERMS = {f"P{n}": 1e-5 if n in (9, 12) else (-1) ** n * (5.0 + n) for n in range(1, 23) if n not in (2, 10)}
"""The twenty terms that katpoint uses, in arcsec; P9 and P12 are factors."""
WEATHER = {"temperature_c": 10.0, "pressure_hpa": 920.0, "relative_humidity_pct": 60.0}


def model_of(terms):
    model = katpoint.PointingModel()
    model.fromlist([terms.get(f"P{n}", 0) * (1 if n in (9, 12) else np.radians(1 / 3600)) for n in range(1, 23)])
    return model


_model, _refraction = model_of(TERMS), katpoint.RefractionCorrection()
_air = tuple(WEATHER.values())


def forward(az, el, model=_model):
    """In radians, which spares katpoint the conversion."""
    return model.apply(az, _refraction.apply(el, *_air))


def backward(az, el):
    az, el = _model.reverse(az, el)
    return az, _refraction.reverse(el, *_air)


behind_fastapi = FastAPI()


@behind_fastapi.get("/v1/telescopes/{telescope}/correction")
async def correction(telescope: str, receiver: str, focus: str, az_deg: float, el_deg: float):
    """With no token and no metrics, and on the event loop, which is the faster way."""
    az, el = np.degrees(forward(np.radians(az_deg), np.radians(el_deg))).tolist()
    return {"delta_az_arcsec": (az - az_deg) * 3600, "delta_el_arcsec": (el - el_deg) * 3600}


async def floor(scope, receive, send):
    await send({"type": "http.response.start", "status": 200, "headers": [(b"content-length", b"0")]})
    await send({"type": "http.response.body", "body": b""})


if __name__ == "__main__":
    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(f"Serving on http://127.0.0.1:{listener.getsockname()[1]} ", file=sys.stderr, flush=True)
    as_ours = {"lifespan": "off", "ws": "none", "access_log": False, "proxy_headers": False, "server_header": False}
    uvicorn.Server(uvicorn.Config(globals()[sys.argv[1]], log_level="warning", **as_ours)).run([listener])
