"""Reading a model in any format, and writing one in any that can hold it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Literal, get_args

from pointd.errors import InputError, listing
from pointd.formats.models import discos, field_system, katpoint, katpoint_ini, own, ska, tpoint, tpoint_line
from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import check_is_content, decode
from pointd.pointing import CoefficientSet, Mount, Reach
from pointd.pointing.conversion import converted
from pointd.pointing.frames import AXES, Frame
from pointd.pointing.model import model_of
from pointd.pointing.movement import beam_movement
from pointd.pointing.terms.families import find_term, find_terms

MOST_MODEL_BYTES = 2**20


ModelFormat = Literal["tpoint", "katpoint", "field-system", "json"]
MODELS_IN_WORDS = "a TPOINT file, a katpoint string or INI file, an mdlpo.ctl, DISCOS XML"
"""The other programs' formats, for the help of the commands, the API and the console."""
MODEL_ENDINGS: dict[str, ModelFormat] = {".mod": "tpoint", ".txt": "katpoint", ".ctl": "field-system", ".json": "json"}
"""The format that the ending of a file's name stands for."""


@dataclass(frozen=True)
class _Foreign:
    """Another program's format."""

    recognises: Callable[[str], bool]
    read: Callable[[str], ModelFile]
    write: Callable[..., str]
    """Takes a set that has only terms of `family`, and a caption of one line. An mdlpo.ctl also takes the mount and a
    date."""
    family: str
    lacking: Collection[str] = ()
    """The terms of that family which the format cannot hold."""
    export_warnings: Sequence[str] = ()
    """For a set that is not chained."""


_FOREIGN: dict[ModelFormat, _Foreign] = {
    "tpoint": _Foreign(
        tpoint.is_tpoint_model,
        tpoint.read,
        tpoint.write,
        "tpoint",
        export_warnings=["TPOINT evaluates terms at the encoder angles, which the difference given here allows for."],
    ),
    "field-system": _Foreign(field_system.is_control_file, field_system.read, field_system.write, "field-system"),
    "katpoint": _Foreign(katpoint.recognises, katpoint.read, katpoint.write, "field-system", katpoint.LACKING),
}
"""In the order in which they are tried. katpoint's bare numbers have no mark, so it stays last."""

_READ_ONLY: list[tuple[ModelFormat, Callable[[str], bool], Callable[[str, str | None], ModelFile]]] = [
    ("json", ska.recognises, lambda text, _: ska.read(text)),
    ("field-system", discos.recognises, discos.read),
    ("katpoint", katpoint_ini.recognises, lambda text, _: katpoint_ini.read(text)),
    ("tpoint", tpoint_line.recognises, lambda text, _: tpoint_line.read(text)),
]
"""Tried first: the format that each counts as, how it is recognised, and how it is read for a receiver."""


@dataclass(frozen=True)
class WrittenModel:
    format: ModelFormat
    content: str
    largest_difference_arcsec: float
    """On the sky, between the set and what the file holds once it is read back."""
    warnings: list[str]


def read_model(
    content: bytes, mount: Mount, format: ModelFormat | None = None, receiver: str | None = None
) -> ModelFile:
    """Read a pointing model from the bytes of a file of up to 1 MiB. The format is recognised unless it is given.

    The coefficients come out under pointd's signs and units. InputError for a faulty file, and for a term that pointd
    lacks or that is for the other kind of mount. `receiver` chooses among the models of a DISCOS file.
    """
    found = _read(content, format, receiver)
    if found.mount not in (None, mount.kind):
        raise InputError(f"The model is for an {found.mount} mount, but this one is {mount.kind}.")
    field_system.check_phi(found.phi_deg, mount)
    old = found.coefficients
    model_of(mount, old)  # refuses unknown terms, and those of the other mount
    keys = {name: term.key for name, term in find_terms(old.values, mount.kind, None).items()}
    values, sigmas = ({keys.get(name, name): each for name, each in some.items()} for some in (old.values, old.sigmas))
    smooth = [keys[name] for name in old.smooth_terms]
    chain = [[keys[name] for name in group] for group in old.chain]
    return replace(found, coefficients=replace(old, values=values, sigmas=sigmas, smooth_terms=smooth, chain=chain))


def mount_of_model(content: bytes, receiver: str | None = None) -> tuple[Frame | None, float | None]:
    """The kind of mount that a model file is for, and that mount's latitude, as far as the file shows them."""
    found = _read(content, None, receiver)
    if found.phi_deg is not None:
        return ("altaz", None) if found.phi_deg in (0, 90) else ("equatorial", found.phi_deg)
    known = {kind: sum(_exists(name, kind) for name in found.coefficients.values) for kind in AXES}
    likeliest = [kind for kind, count in known.items() if count == max(known.values())]
    return found.mount or (likeliest[0] if len(likeliest) == 1 else None), None


def _exists(name: str, kind: Frame) -> bool:
    try:
        find_term(name, kind)
    except InputError:
        return False
    return True


def write_model(
    coefficients: CoefficientSet,
    mount: Mount,
    format: ModelFormat,
    provenance: dict[str, Any] | None = None,
    made: datetime | None = None,
) -> WrittenModel:
    """Write a set in another program's format, or in pointd's JSON, which loses nothing.

    Terms are converted by what they do, to 1e-6″; InputError names those that the format cannot hold. Terms in sensors,
    an azimuth table and the drift are dropped with a warning. The text is read back, and the result gives the largest
    difference on the sky. An mdlpo.ctl bears the date `made`, which is now unless it is given.
    """
    if _checked(format) == "json":
        return WrittenModel(format, own.write(coefficients, mount.kind, provenance or {}), 0.0, [])
    foreign = _FOREIGN[format]
    caption = " ".join(["pointd", *(f"{name} {value}" for name, value in list((provenance or {}).items())[:4])])
    steady, dropped = _steady(coefficients, mount)
    in_family = converted(steady, mount, foreign.family, foreign.lacking, called=format)
    heading = (mount, made or datetime.now(UTC)) if format == "field-system" else ()
    content = foreign.write(in_family, " ".join(caption.split())[:78], *heading)
    refraction = coefficients.refraction
    read_back = replace(read_model(content.encode(), mount, format).coefficients, refraction=refraction)
    difference = beam_movement(mount, coefficients, read_back, 0.21, Reach(flips=True)).largest_arcsec
    warnings = [f"The format cannot hold all of the set, so the file drops {listing(dropped)}."] * bool(dropped)
    if refraction.method != "none":
        warnings.append(f"The file holds no refraction. The set goes with {refraction.method} × {refraction.scale:g}.")
    return WrittenModel(
        format, content, difference, [*warnings, *(() if coefficients.chain else foreign.export_warnings)]
    )


def _steady(coefficients: CoefficientSet, mount: Mount) -> tuple[CoefficientSet, list[str]]:
    """With each sensor at its usual value, and no table or drift; and what that drops, in words."""
    usual, values, dropped = coefficients.usual_sensor_values(), dict[str, float](), []
    for name, term in find_terms(coefficients.values, mount.kind, None).items():
        key, factor = term.key.partition("*")[0], usual[term.sensor] if term.sensor else 1.0
        values[key] = values.get(key, 0.0) + factor * coefficients.values[name]
        dropped += [f"the term {name} (written as if {term.sensor} were always {factor:g})"] if term.sensor else []
    dropped += ["the azimuth table"] * bool(coefficients.azimuth_table) + ["the drift"] * bool(coefficients.drift)
    return replace(coefficients, values=values, azimuth_table=None, drift=None) if dropped else coefficients, dropped


def _checked(format: ModelFormat) -> ModelFormat:
    if format not in get_args(ModelFormat):
        raise InputError(f"There is no model format {format!r}; there are {listing(get_args(ModelFormat))}.")
    return format


def _read(content: bytes, format: ModelFormat | None, receiver: str | None) -> ModelFile:
    check_is_content(content)
    if len(content) > MOST_MODEL_BYTES:
        raise InputError("The file is over the limit of 1 MiB for a model.")
    text = decode(content)
    for counts_as, recognises, read in _READ_ONLY:
        if format in (None, counts_as) and recognises(text):
            return read(text, receiver)
    taken_as = _checked(format or _recognised(text))
    return own.read(text) if taken_as == "json" else _FOREIGN[taken_as].read(text)


def _recognised(text: str) -> ModelFormat:
    if text.lstrip().startswith("{") or '"pointd-model"' in text:
        return "json"
    for name, foreign in _FOREIGN.items():
        if foreign.recognises(text):
            return name
    raise InputError(f"The file is not recognised as a model. These are: {MODELS_IN_WORDS} and pointd's JSON.")
