"""When the drift is learnt, and what an operator can do to it."""

import logging
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Literal

from pointd.errors import InputError, PointdError, UnavailableError
from pointd.live.drift_status import DriftQuestion, drift_status
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.snapshot import SnapshotHolder
from pointd.operations import audit, stored
from pointd.operations.coefficients.choices import Which
from pointd.operations.drift.learning import Learner
from pointd.operations.sync import Sync
from pointd.runtime.priority import at_full_priority
from pointd.store.database import Database
from pointd.tracking.schemas import DriftStatus
from pointd.tracking.varying import DriftState
from pointd.validation import Prose

Act = Literal["reset", "hold", "resume"]

_AUDITED: dict[Act, str] = {"reset": "drift reset", "hold": "drift held", "resume": "drift resumed"}

logger = logging.getLogger(__name__)


class DriftAct(Which):
    note: Prose | None = None


class Following:
    def __init__(self, database: Database, live: SnapshotHolder, sync: Sync) -> None:
        self._database, self._live, self._sync = database, live, sync
        self._owed: set[ConfigurationKey] = set()

    def learn(self, telescopes: Iterable[str]) -> None:
        """After their observations have changed. That is already stored, so a failure here is not the caller's."""
        names = set(telescopes)
        for key, installed in self._live.snapshot.active.items():
            if key.telescope in names and installed.coefficients.drift:
                self._try(key)

    def learn_what_is_owed(self) -> None:
        """What the database was not there for."""
        for key in list(self._owed):
            self._try(key)

    def _try(self, key: ConfigurationKey) -> None:
        self._owed.discard(key)
        try:
            self._serve(at_full_priority(lambda: self._learnt(key))())
        except UnavailableError:
            self._owed.add(key)
        except Exception as error:  # whatever it was, the last state goes on fading, and the next scan tries again
            logger.warning(
                "The drift of %s was not updated. %s", key, error, exc_info=not isinstance(error, PointdError)
            )

    def _learnt(self, key: ConfigurationKey) -> DriftState | None:
        with self._database.writing() as connection:
            installed = stored.stored_active(connection, key, self._live.config)
            if not (installed and installed.coefficients.drift):
                return None
            learner = Learner(self._live.config, connection, installed, installed.coefficients.drift)
            return learner.save("pointd") if learner.learn() else None

    def act(self, telescope: str, act: Act, asked: DriftAct, by: Principal) -> DriftStatus:
        key = ConfigurationKey(telescope, asked.receiver, asked.focus)
        self._sync.catch_up()
        air_c = self._live.snapshot.untraced(key).refraction_at(datetime.now(UTC).timestamp()).air_c
        with self._database.writing() as connection:
            installed = stored.stored_active(connection, key, self._live.config)
            if not (installed and installed.coefficients.drift):
                raise InputError(f"The drift of {key} is off, so there is nothing to {act}.")
            learner = Learner(self._live.config, connection, installed, installed.coefficients.drift)
            learner.learn()
            {"reset": learner.reset, "hold": lambda: learner.hold(air_c), "resume": learner.resume}[act]()
            state = learner.save(by.name)
            audit.record(
                connection, by.name, _AUDITED[act], telescope, **asked.model_dump(), coefficient_set=installed.id
            )
        self._serve(state)
        return drift_status(self._live.snapshot, telescope, DriftQuestion(receiver=key.receiver, focus=key.focus))

    def _serve(self, state: DriftState | None) -> None:
        if state:
            self._live.update(lambda snapshot: snapshot.with_drift([state]))
