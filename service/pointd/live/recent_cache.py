"""A cache that threads share without a lock, since tracking may not wait for one."""

from typing import Generic, TypeVar

Name = TypeVar("Name")
Item = TypeVar("Item")


class RecentCache(Generic[Name, Item]):
    """Keeps at least the last `size` items that were put or found, and at most twice as many."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._young: dict[Name, Item] = {}
        self._old: dict[Name, Item] = {}

    def get(self, name: Name) -> Item | None:
        item = self._young.get(name)
        if item is None and (item := self._old.get(name)) is not None:
            self.put(name, item)
        return item

    def put(self, name: Name, item: Item) -> Item:
        if len(self._young) >= self.size:
            self._old, self._young = self._young, {}
        self._young[name] = item
        return item
