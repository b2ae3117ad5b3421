"""For jobs in a worker process whose answers may be many megabytes long."""

from collections.abc import Callable

from pointd.config import Config
from pointd.runtime.workers import Chunks, in_chunks
from pointd.store.database import Database


def answer_in_chunks(config: Config, database: Database, job: Callable[..., bytes | str], *arguments: object) -> Chunks:
    answer = job(config, database, *arguments)
    return in_chunks(answer.encode() if isinstance(answer, str) else answer)
