"""Puts the use cases together around one database and one snapshot."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from pointd.config import Config
from pointd.operations.decisions import Decisions
from pointd.operations.fits import Fits
from pointd.operations.observations import Observations
from pointd.operations.proposals import Proposals
from pointd.operations.sets import Sets
from pointd.operations.snapshot import Live
from pointd.operations.sync import Sync
from pointd.operations.weather import Weather
from pointd.operations.workers import Workers
from pointd.store.database import Database


class Service:
    def __init__(self, config: Config, database: Database) -> None:
        self.config, self.database, self.live = config, database, Live(config)
        self.sync = Sync(database, self.live)
        self.weather = Weather(database, self.live)
        self.observations = Observations(database, self.live, self.weather)
        self.sets = Sets(database, self.live)
        self.proposals = Proposals(database, self.live)
        self.decisions = Decisions(database, self.live, self.proposals)
        self.fits = Fits(database, self.live, Workers(config.fits.timeout_s))


@contextmanager
def running_service(config: Config) -> Iterator[Service]:
    """The database migrated and the snapshot loaded: ready to answer."""
    with closing(Database(config.storage.url)) as database:
        database.migrate()
        service = Service(config, database)
        service.weather.load()
        service.sync.catch_up()
        with service.sync.following():
            try:
                yield service
            finally:
                service.weather.save()
