"""A model file, read with no configuration to say what mount it is for."""

from functools import partial
from pathlib import Path

from pointd.atmosphere import Refraction, Site
from pointd.atmosphere.methods import Method
from pointd.cli.local.site_options import MID_LATITUDE_DEG
from pointd.cli.shared.files import read_file
from pointd.errors import InputError
from pointd.formats import ModelFile, read_model
from pointd.formats.models.exchange import mount_of_model
from pointd.pointing import Mount
from pointd.pointing.frames import Frame


def stated_mount(path: Path, receiver: str | None = None) -> tuple[Frame | None, float | None]:
    """Its kind and its latitude, as far as the file shows them."""
    return read_file(path, partial(mount_of_model, receiver=receiver))


def read(path: Path, kind: Frame, latitude_deg: float | None, receiver: str | None = None) -> ModelFile:
    mount = Mount(kind, Site(MID_LATITUDE_DEG if latitude_deg is None else latitude_deg))
    return read_file(path, partial(read_model, mount=mount, receiver=receiver))


def refraction_for(path: Path, found: ModelFile, method: Method | None) -> Refraction:
    """As it is asked for, or else as the file says. A wrong guess would put the beam off by arcminutes."""
    own = found.coefficients.refraction if found.format == "json" else None
    if own and method in (None, own.method):
        return own
    if method is None:
        raise InputError(
            f"{path} does not say whether to apply refraction. Give --refraction none if your control system applies "
            "it, or --refraction ray-trace if your targets are in vacuum."
        )
    return Refraction(method)
