"""Lists are read a page at a time, newest first."""

from collections.abc import Callable
from typing import Annotated, Generic, TypeVar

from pydantic import Field

from pointd.store import rows
from pointd.store.database import Database
from pointd.store.queries import Query
from pointd.validation import Id, Input, Output

Item = TypeVar("Item")


class Paging(Input):
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    cursor: Id | None = None
    """The `next_cursor` of the page before; left out for the first page."""


class Page(Output, Generic[Item]):
    items: list[Item]
    next_cursor: int | None = None
    """Null on the last page."""


def read_page(database: Database, query: Query, paging: Paging, convert: Callable[[rows.Row], Item]) -> Page[Item]:
    with database.reading() as connection:
        found, cursor = rows.page(connection, query, paging.limit, paging.cursor)
    return Page(items=[convert(row) for row in found], next_cursor=cursor)
