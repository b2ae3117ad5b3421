"""The options of the commands that fit, and their words turned into the fields of a request."""

from collections.abc import Iterable
from typing import Annotated

import typer

from pointd.atmosphere.methods import Method
from pointd.cli.shared.output import Json
from pointd.errors import InputError, listing
from pointd.fitting.solving.options import AtJumps
from pointd.formats.text import is_number, plain

_TERMS, _DATA, _AIR = "Terms", "Observations", "Refraction"

Model = Annotated[str | None, typer.Option(help="The family: see `pointd terms`.", rich_help_panel=_TERMS)]
Terms = Annotated[
    str | None,
    typer.Option(metavar="A,B,…", help="The terms; otherwise the model's usual ones.", rich_help_panel=_TERMS),
]
Auto = Annotated[
    bool, typer.Option("--auto", help="Add and remove terms, judged on held-out points.", rich_help_panel=_TERMS)
]
Smooth = Annotated[
    bool, typer.Option("--smooth", help="Add many small harmonics; usually the best fit.", rich_help_panel=_TERMS)
]
Chained = Annotated[
    bool, typer.Option("--chained", help="Apply the terms in turn, as TPOINT does.", rich_help_panel=_TERMS)
]
Fix = Annotated[
    list[str] | None, typer.Option(metavar="TERM=VALUE", help="Set it, and do not fit it.", rich_help_panel=_TERMS)
]
Tie = Annotated[list[str] | None, typer.Option(metavar="EQUATION", help="Such as C6=-C3.", rich_help_panel=_TERMS)]
Prior = Annotated[
    list[str] | None,
    typer.Option(metavar="TERM=VALUE~SIGMA", help="Without VALUE, about the active value.", rich_help_panel=_TERMS),
]
Drift = Annotated[
    str | None,
    typer.Option(metavar="auto|off|KEY=VALUE,…", help="Follow the drift between approvals.", rich_help_panel=_TERMS),
]
Share = Annotated[
    list[str] | None,
    typer.Option(metavar="TERM=SCOPE", help="telescope, focus, receiver or configuration.", rich_help_panel=_TERMS),
]
FromScratch = Annotated[
    bool, typer.Option("--from-scratch", help="Drop the other terms of the active set.", rich_help_panel=_TERMS)
]
Runs = Annotated[
    list[str] | None,
    typer.Option("--run", metavar="NAME", help="Only this run. Can be repeated.", rich_help_panel=_DATA),
]
Select = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="daylight=night, el=20:80, az=350:10, wind=0:5, approach_el=increasing, since=TIME, until=TIME.",
        rich_help_panel=_DATA,
    ),
]
Jumps = Annotated[
    AtJumps,
    typer.Option(help="At a jump: warn, fit only what is after the last, or fit a step.", rich_help_panel=_DATA),
]
Sky = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="The usable sky: el=15:85, az=20:340, ha=-90:90, dec=-30:90, horizon=0:10,90:25, flipped=east, "
        "past_meridian=10.",
        rich_help_panel=_DATA,
    ),
]
Clip = Annotated[
    float | None, typer.Option(metavar="SIGMAS", help="Drop and list outliers; 4 is usual.", rich_help_panel=_DATA)
]
NoiseFloor = Annotated[
    bool, typer.Option("--noise-floor", help="Widen each axis's sigmas until χ² is 1.", rich_help_panel=_DATA)
]
WantedError = Annotated[
    float | None, typer.Option(help="Advise how many more observations this error takes.", rich_help_panel=_DATA)
]
RefractionMethod = Annotated[Method | None, typer.Option("--refraction", help="The method.", rich_help_panel=_AIR)]
RefractionScale = Annotated[float | None, typer.Option(help="The factor on it.", rich_help_panel=_AIR)]
ScaleHeights = Annotated[
    str | None, typer.Option("--scale-heights-m", metavar="DRY,WET", help="For two-term.", rich_help_panel=_AIR)
]

_RANGES = {"az": "az_range_deg", "el": "el_range_deg", "wind": "wind_range_m_s"}
_SKY_AXES = ("el", "az", "ha", "dec")
_AS_TYPED = ("daylight", "since", "until", "approach_az", "approach_el", "approach_ha", "approach_dec")


def split(names: str | None) -> list[str] | None:
    return None if names is None else names.replace(",", " ").split()


def number(word: str, what: str) -> float:
    if not is_number(plain(word).strip()):
        raise InputError(f"{word!r} is not a number, in {what}.")
    return float(plain(word))


def numbers(words: str, what: str) -> list[float]:
    return [number(word, what) for word in split(words) or []]


def pairs(words: Iterable[str] | None, form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words or ():
        name, _, value = (part.strip() for part in word.partition("="))
        if not (name and value):
            raise InputError(f"{word!r} is not {form}.")
        if name in found:
            raise InputError(f"{name} is given twice.")
        found[name] = value
    return found


def values(words: list[str] | None, form: str = "TERM=VALUE, as in P7=-12.5") -> dict[str, float]:
    return {name: number(value, form) for name, value in pairs(words, form).items()}


def drift(words: str | None) -> Json | str:
    """A word, or settings such as noise_arcsec=1.3,fast_arcsec=3."""
    if words is None or "=" not in words:
        return words or "keep"
    form = "KEY=VALUE, as in max_arcsec=15"
    return {name: number(value, form) for name, value in pairs(split(words), form).items()}


def selection(words: Iterable[str] | None) -> Json:
    select: Json = {}
    for key, value in pairs(words, "KEY=VALUE, as in daylight=night").items():
        if key in ("run", "runs"):
            select["runs"] = value.split("+")
        elif "=" in value:
            raise InputError(f"{key}={value} is more than one test: give each its own --select.")
        elif key in _RANGES:
            select[_RANGES[key]] = _pair(value, f"{key}=LOW:HIGH")
        elif key in _AS_TYPED:
            select[key] = value
        else:
            raise InputError(
                f"{key!r} is not known in a selection. There are {listing([*_RANGES, *_AS_TYPED, 'run'])}."
            )
    return select


def usable_sky(words: Iterable[str] | None) -> Json | None:
    sky: Json = {}
    for key, value in pairs(words, "KEY=VALUE, as in el=15:85").items():
        if key in _SKY_AXES:
            sky[f"{key}_range_deg"] = _pair(value, f"{key}=LOW:HIGH")
        elif key == "horizon":
            sky["horizon_deg"] = [_pair(each, "horizon=AZ:EL,AZ:EL,…") for each in value.split(",")]
        elif key == "flipped":
            sky["flipped_side"] = value
        elif key == "past_meridian":
            sky["past_meridian_deg"] = number(value, key)
        else:
            known = listing([*_SKY_AXES, "horizon", "flipped", "past_meridian"])
            raise InputError(f"{key!r} is not known in --sky. There are {known}.")
    return sky or None


def _pair(words: str, form: str) -> list[float]:
    first, _, second = words.partition(":")
    return [number(first, form), number(second, form)]


def data(model: str | None, terms: str | None, runs: list[str] | None, select: list[str] | None) -> Json:
    return {"model": model, "terms": split(terms), "runs": runs or None, "select": selection(select) or None}


def constraints(fix: list[str] | None, tie: list[str] | None, prior: list[str] | None) -> Json:
    form, priors = "TERM=VALUE~SIGMA or TERM=~SIGMA", {}
    for name, belief in pairs(prior, form).items():
        value, tilde, sigma = belief.partition("~")
        if not tilde:
            raise InputError(f"{name}={belief} is not {form}.")
        priors[name] = {"value": number(value, form) if value else None, "sigma": number(sigma, form)}
    return {"fixed": values(fix), "ties": tie or [], "priors": priors}


def refraction(method: str | None, scale: float | None, heights: str | None) -> Json | None:
    choice: Json = {"method": method, "scale": scale}
    if heights is not None:
        if len(both := numbers(heights, "--scale-heights-m")) != 2:
            raise InputError("--scale-heights-m takes two heights, dry and wet, as in 8000,2000.")
        choice["dry_height_m"], choice["wet_height_m"] = both
    return choice if any(value is not None for value in choice.values()) else None
