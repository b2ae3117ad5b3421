"""For jobs in a worker process whose answers may be many megabytes long."""

from collections.abc import Callable

from pointd.config import Config
from pointd.runtime.workers import Pieces, in_pieces
from pointd.store.database import Database


def answer_in_pieces(config: Config, database: Database, job: Callable[..., bytes | str], *arguments: object) -> Pieces:
    answer = job(config, database, *arguments)
    return in_pieces(answer.encode() if isinstance(answer, str) else answer)
