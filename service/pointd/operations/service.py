"""Puts the use cases together around one database and one snapshot."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Concatenate, ParamSpec, TypeVar

from pointd.config import Config
from pointd.formats.text import parse_json
from pointd.operations.antenna import Antennas
from pointd.operations.decisions import Decisions
from pointd.operations.exchange import Exchange
from pointd.operations.files import FileUpload, add_file
from pointd.operations.observations import Observations, Receipt, Upload
from pointd.operations.offsets import LocalOffsets
from pointd.operations.principal import Principal
from pointd.operations.proposals import Proposals
from pointd.operations.scans import Scans
from pointd.operations.sets import Sets
from pointd.operations.snapshot import Live
from pointd.operations.sync import Sync
from pointd.operations.weather import Weather
from pointd.operations.workers import Workers, with_database
from pointd.store.database import Database

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Service:
    def __init__(self, config: Config, database: Database) -> None:
        self.config, self.database, self.live = config, database, Live(config)
        self.sync = Sync(database, self.live)
        self.weather = Weather(database, self.live)
        self.observations = Observations(database, self.live, self.weather)
        self.scans = Scans(config, database, self.observations)
        self.offsets = LocalOffsets(database, self.live)
        self.sets = Sets(database, self.live)
        self.proposals = Proposals(database, self.live)
        self.decisions = Decisions(database, self.live, self.proposals)
        self.exchange = Exchange(self.live, self.sets, self.proposals)
        self.antennas = Antennas(config, database, self.proposals)
        # Two queues, so that observations do not wait behind a long fit.
        self._fit_workers, self._upload_workers = Workers(config.fits.timeout_s), Workers(config.fits.timeout_s)

    def in_worker(
        self,
        job: Callable[Concatenate[Config, Database, Arguments], Result],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Result:
        return self._fit_workers.run(partial(with_database, job, self.config, *arguments, **named))

    def add_large_upload(self, telescope: str, body: bytes, by: Principal) -> Receipt:
        """Parsing many observations would hold the interpreter for seconds, so even that is done elsewhere."""
        self.weather.save()
        return self._upload_workers.run(partial(with_database, _upload, self.config, telescope, body, by))

    def add_file(self, telescope: str, body: bytes, given: FileUpload, by: Principal) -> Receipt:
        self.weather.save()
        return self._upload_workers.run(partial(with_database, _upload_file, self.config, telescope, body, given, by))


def _observations_in_worker(config: Config, database: Database) -> Observations:
    service = Service(config, database)
    service.sync.catch_up()
    return service.observations


def _upload(config: Config, database: Database, telescope: str, body: bytes, by: Principal) -> Receipt:
    return _observations_in_worker(config, database).add(telescope, Upload.parse(parse_json(body)), by)


def _upload_file(
    config: Config, database: Database, telescope: str, body: bytes, given: FileUpload, by: Principal
) -> Receipt:
    return add_file(config, database, _observations_in_worker(config, database), telescope, body, given, by)


@contextmanager
def running_service(config: Config) -> Iterator[Service]:
    """The database migrated and the snapshot loaded: ready to answer."""
    with closing(Database(config.storage.url)) as database:
        database.migrate()
        service = Service(config, database)
        service.weather.load()
        service.sync.catch_up()
        with service.sync.following(also=service.weather.save):
            try:
                yield service
            finally:
                service.weather.save()
