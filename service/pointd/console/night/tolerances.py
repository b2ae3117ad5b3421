"""The expected error at which a scan is due: the usual one, or one that the visitor's browser remembers."""

from contextlib import suppress
from math import hypot
from typing import NamedTuple

from fastapi import Request, Response

from pointd.console.forms import typed_number
from pointd.console.visits import set_cookie
from pointd.errors import InputError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import digest_of
from pointd.live.snapshot import Snapshot
from pointd.pointing.drift import RADIUS_OVER_RMS

_MOST_ARCSEC = 36000
_REMEMBERED_S = 365 * 86400


class Tolerance(NamedTuple):
    arcsec: float
    origin: str


def in_force(request: Request, snapshot: Snapshot, key: ConfigurationKey) -> Tolerance | None:
    """None while the drift is off, since the expected error then does not grow."""
    active = snapshot.active.get(key)
    if not (active and (drift := active.coefficients.drift)):
        return None
    with suppress(InputError):
        return Tolerance(_checked(request.cookies.get(_cookie(key), "")), "your own")
    if beamwidth := snapshot.config.configuration(*key).beamwidth_arcsec:
        return Tolerance(beamwidth / 10, "a tenth of the beam")
    # On two axes, a scan leaves twice the noise's variance, and with no scans twice the wandering's is added to that.
    halfway = hypot(2**0.5 * drift.noise_arcsec, drift.fast_arcsec, drift.slow_arcsec, drift.thermal_arcsec)
    return Tolerance(float(f"{RADIUS_OVER_RMS * halfway:.2g}"), "where half of what a scan corrects has come back")


def remember(request: Request, response: Response, key: ConfigurationKey, typed: str) -> None:
    """Typing nothing goes back to the usual one."""
    value = repr(_checked(typed.strip())) if typed.strip() else ""
    set_cookie(request, response, _cookie(key), value, _REMEMBERED_S if value else 0)


def _cookie(key: ConfigurationKey) -> str:
    return f"pointd_tolerance_{digest_of(str(key))[:8]}"


def _checked(text: str) -> float:
    if not 0 < (arcsec := typed_number(text, "The tolerance")) <= _MOST_ARCSEC:
        raise InputError(f"The tolerance is {arcsec:g}″, but must be over 0″ and at most {_MOST_ARCSEC}″.")
    return arcsec
