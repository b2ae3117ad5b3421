"""Making a new site: its configuration, its database, a token and its first set. It makes all of them, or none."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from pointd.atmosphere.methods import Method
from pointd.cli.local.user import local_user
from pointd.cli.shared.files import read_file
from pointd.cli.shared.output import Json
from pointd.config import Config, load_config
from pointd.errors import InputError
from pointd.live.principal import Principal
from pointd.operations.access import tokens
from pointd.operations.coefficients.decisions import Approval
from pointd.operations.coefficients.model_files import ModelImport
from pointd.operations.service import Service, running_service
from pointd.store.database import Database

_NO_STATION = (
    "No weather station is configured, so refraction is that of a standard atmosphere, and every answer has the flag "
    "weather_default. The configuration file shows how to add a station."
)


def set_up(path: Path, text: str, model: Path | None, refraction: Method | None, solo: bool) -> Json:
    """The first set is proposed, and with `solo` approved, by the same operations as any other."""
    user = local_user()
    person = Principal(user.removesuffix(" (command line)"), ("operator", "approver")) if solo else None
    made: Json = {}
    with _new_files(path, text) as config, running_service(config) as service:
        if person:
            made["token"] = tokens.create(config, service.database, person, user)
        if model:
            made |= _first_set(service, model, refraction, person or Principal(user, ("operator",)), approve=solo)
    return made


def _first_set(service: Service, model: Path, refraction: Method | None, by: Principal, approve: bool) -> Json:
    name, telescope = next(iter(service.config.telescopes.items()))
    which = telescope.configurations[0]
    given = ModelImport(receiver=which.receiver, focus=which.focus, refraction=refraction, note="The first set.")
    proposal = read_file(model, lambda content: service.model_files.import_model(name, content, given, by))
    warnings = [each for each in proposal.warnings if "follower" not in each]  # a new site has none to upgrade
    made: Json = {"proposal_id": proposal.proposal_id, "warnings": warnings + [_NO_STATION] * (refraction != "none")}
    if approve:
        approval = Approval(accept_large_change=True, comment="Approved with pointd init --solo.")
        made["coefficient_set"] = service.decisions.approve(proposal.proposal_id, approval, by).coefficient_set
    return made


@contextmanager
def _new_files(path: Path, text: str) -> Iterator[Config]:
    """Writes the configuration. After any failure, it takes away all that has been made since."""
    folders = [each for each in path.parents if not each.exists()]
    path.parent.mkdir(parents=True, exist_ok=True)
    stores: list[Path] = []
    file = path.open("x", encoding="utf-8")
    try:
        with file:
            file.write(text)
        config = load_config(path)
        stores = _unused_stores(config)
        yield config
    except BaseException:
        for each in [path, *_with_companions(stores)]:
            each.unlink(missing_ok=True)
        with suppress(OSError):
            for folder in folders:
                folder.rmdir()
        raise


def _unused_stores(config: Config) -> list[Path]:
    with closing(Database(config.storage.url)) as database:
        if database.file is None:
            raise InputError(
                "--from and --solo begin a site on SQLite, but the environment names another database. "
                "Unset that, and move the site afterwards with `pointd db copy`."
            )
        stores = [database.file, *filter(None, [config.storage.last_good_snapshot])]
    if used := _with_companions(stores):
        raise InputError(
            f"{used[0]} belongs to another site, and was left alone. Begin the new one in another folder, "
            "or give that site the model with `pointd import`."
        )
    return stores


def _with_companions(stores: list[Path]) -> list[Path]:
    """Those that exist, with the files beside them that are named after them, such as SQLite's log."""
    beside = ((store, each) for store in stores if store.parent.is_dir() for each in sorted(store.parent.iterdir()))
    return [each for store, each in beside if each.name.startswith(store.name)]
