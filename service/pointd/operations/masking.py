"""Masking a whole run reads all its observations, and so is a job for a worker process."""

from pointd.config import Config
from pointd.operations.observations import Masked, Masking
from pointd.operations.principal import Principal
from pointd.operations.service import Service
from pointd.store.database import Database


def mask(pointd: Service, telescope: str, masking: Masking, by: Principal) -> Masked:
    if masking.run is None:
        return pointd.observations.mask(telescope, masking, by)
    return pointd.read_in_worker(_in_worker, telescope, masking, by)


def _in_worker(config: Config, database: Database, telescope: str, masking: Masking, by: Principal) -> Masked:
    return Service(config, database).observations.mask(telescope, masking, by)
