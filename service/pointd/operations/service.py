"""Puts the use cases together around one database and one snapshot."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Concatenate, ParamSpec, TypeVar

from pointd.config import Config
from pointd.errors import UnavailableError
from pointd.formats.observation import Receipt
from pointd.formats.text import parse_json
from pointd.live.offset_log import LocalOffset
from pointd.live.principal import Principal
from pointd.live.recalling import NotInMemoryError, Recall
from pointd.live.snapshot import SnapshotHolder
from pointd.operations import stored
from pointd.operations.coefficients import edited_settings
from pointd.operations.coefficients.antenna import Antennas
from pointd.operations.coefficients.decisions import Decisions
from pointd.operations.coefficients.local_offsets import LocalOffsets
from pointd.operations.coefficients.model_files import ModelFiles
from pointd.operations.coefficients.proposals import Proposals
from pointd.operations.coefficients.sets import Sets
from pointd.operations.coefficients.trials import Trials
from pointd.operations.continuity.keeper import Keeper
from pointd.operations.drift.following import Following
from pointd.operations.fits.health import HealthCache
from pointd.operations.observations.files import FileUpload, add_file
from pointd.operations.observations.intake import Observations, Upload
from pointd.operations.observations.masking import Masked, Masking, mask
from pointd.operations.observations.scans import Scans
from pointd.operations.sensors import Sensors
from pointd.operations.sync import Sync
from pointd.operations.weather.intake import WeatherIntake
from pointd.operations.weather.polled.poller import polling
from pointd.operations.weather.retention import Retention
from pointd.runtime.background import in_background
from pointd.runtime.clock import Clock
from pointd.runtime.workers import Chunks, Workers, joined
from pointd.store import in_use
from pointd.store.backend import FOR_WORKERS
from pointd.store.database import Database
from pointd.tracking.varying import DriftState

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Service:
    """All the use cases of one site. Routes and pages reach them through this."""

    def __init__(self, config: Config, database: Database) -> None:
        self.database, self.live = database, SnapshotHolder(config)
        # A queue for each kind of work, so that none waits behind a long fit.
        self._workers = [Workers(config.fits.timeout_s, config.fits.niceness) for _ in range(5)]
        self._fit_workers, self._upload_workers, self._read_workers, self.tracking_workers, backfill = self._workers
        self.clock = Clock()
        self.weather = WeatherIntake(database, self.live, self.clock, backfill)
        self.sync = Sync(database, self.live, self.weather, on_restore=self._after_reload)
        self.drift, self.sensors = Following(database, self.live, self.sync), Sensors(database, self.live)
        self.observations = Observations(database, self.live, self.weather, self.sync, on_added=self.drift.learn)
        self.scans = Scans(config, database, self.observations)
        self.offsets = LocalOffsets(database, self.live, self.sync, self.clock)
        self.sets = Sets(database, self.live)
        self.proposals = Proposals(database, self.live)
        self.trials = Trials(database, self.live, self.proposals)
        self.decisions = Decisions(database, self.live, self.proposals)
        self.model_files = ModelFiles(self.live, self.sets, self.proposals)
        self.antennas = Antennas(config, database, self.proposals)
        self.health = HealthCache(database, self.live)
        self.keeper = Keeper(database, self.live, self.weather, self.sync)
        self._is_in_order = False

    @property
    def config(self) -> Config:
        """With the physical settings that are approved now."""
        return self.live.config

    def _after_reload(self) -> None:
        self.health, self._is_in_order = HealthCache(self.database, self.live), False

    def recall(self, wanted: Iterable[Recall]) -> list[DriftState | LocalOffset]:
        """Have what these old pins name in memory, as far as it exists. This may wait for the database."""
        snapshot, found, lacking = self.live.snapshot, list[DriftState | LocalOffset](), []
        for each in set(wanted):
            with suppress(NotInMemoryError):  # a worker lacks the states that are no longer in effect
                if each.kind == "drift state":
                    found.append(snapshot.drift_log.get(each.id))
                    continue
            lacking.append(each)
        if lacking:
            self.database.check_writable()
            with self.database.reading() as connection:
                found += filter(None, (stored.recalled(connection, each) for each in lacking))
        snapshot.remember(found)
        return found

    def close(self) -> None:
        for each in self._workers:
            each.close()

    def in_worker(
        self,
        job: Callable[Concatenate[Config, Database, Arguments], Result],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Result:
        """Run a fit or the like in a worker process, and wait for it. The job and its result must pickle."""
        self.database.check_writable()
        return self._fit_workers.run(partial(with_database, job, self.config, *arguments, **named))

    def read_in_worker(
        self,
        job: Callable[Concatenate[Config, Database, Arguments], Result],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Result:
        """For large reads and plots, which somebody is waiting to see."""
        return self._read_workers.run(partial(with_database, job, self.config, *arguments, **named))

    def add_large_upload(self, telescope: str, body: Chunks, by: Principal) -> Receipt:
        """Parsing many observations would hold the interpreter for seconds, so even that is done elsewhere."""
        return self._uploaded(_upload, telescope, body, by)

    def add_file(self, telescope: str, body: Chunks, given: FileUpload, by: Principal) -> Receipt:
        return self._uploaded(_upload_file, telescope, body, given, by)

    def _uploaded(self, job: Callable[..., Receipt], telescope: str, *arguments: object) -> Receipt:
        self.database.check_writable()
        self.weather.save()
        try:
            return self._upload_workers.run(
                partial(with_database, job, self.config.only(telescope), telescope, *arguments)
            )
        finally:
            with suppress(UnavailableError):  # what the worker has learnt should be served before this answers
                self.sync.catch_up()
            self.drift.learn([telescope])  # it may have died, or lost the database, once the scans were stored

    def mask(self, telescope: str, masking: Masking, by: Principal) -> Masked:
        """A whole run may be large, so it is masked by a worker."""
        self.database.check_writable()
        if masking.run is None or masking.ids:
            masked = mask(self.config, self.database, telescope, masking, by)
        else:
            masked = self.read_in_worker(mask, telescope, masking, by)
        self.drift.learn([telescope])
        return masked

    def make_up_for_outages(self) -> None:
        """Store what could not be stored at the time, and what a start or a restore calls for."""
        self.offsets.save_step()
        self.drift.learn_what_is_owed()
        with suppress(UnavailableError):
            self.keeper.store_revocations()
            if not self._is_in_order:
                edited_settings.propose_all(self.database, self.live.snapshot)
                self.drift.learn(self.config.telescopes)
                self._is_in_order = True


def with_database(job: Callable[..., Result], config: Config, *arguments: object, **named: object) -> Result:
    """For the worker's side: the job with a connection of its own."""
    with closing(Database(config.storage.url, FOR_WORKERS)) as database:
        return job(config, database, *arguments, **named)


def _observations_in_worker(config: Config, database: Database) -> Observations:
    return Service(config, database).observations


def _upload(config: Config, database: Database, telescope: str, body: Chunks, by: Principal) -> Receipt:
    return _observations_in_worker(config, database).add(telescope, Upload.parse(parse_json(joined(body))), by)


def _upload_file(
    config: Config, database: Database, telescope: str, body: Chunks, given: FileUpload, by: Principal
) -> Receipt:
    return add_file(config, database, _observations_in_worker(config, database), telescope, joined(body), given, by)


@contextmanager
def running_service(config: Config, new_database: bool = False) -> Iterator[Service]:
    """The snapshot loaded, from the database or else from the last good one: ready to answer.

    While there is a last good snapshot, a database that is missing is made only with `new_database`.
    """
    with closing(Database(config.storage.url)) as database, in_use.claimed(database):
        service = Service(config, database)
        service.keeper.start(new_database)
        if not database.refusal:
            service.make_up_for_outages()
        with (
            service.keeper.keeping(),
            service.weather.saving(),
            polling(service.weather.pollers.values()),
            service.sync.following(also=service.make_up_for_outages),
            in_background("clock", service.clock.watch),
            Retention(config, service.clock).pruning(),
            closing(service),
        ):
            yield service
