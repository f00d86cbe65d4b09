"""A history of fixed size."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray


class Ring:
    """Keeps the newest `capacity` items, each of the given shape, in memory allocated once."""

    def __init__(
        self, capacity: int, dtype: DTypeLike = np.float64, shape: tuple[int, ...] = ()
    ) -> None:
        if capacity < 1:
            raise ValueError("a ring holds at least one item")
        self.capacity = capacity
        self.total = 0  # items ever added
        self._items = np.zeros((capacity, *shape), dtype)
        # Written once now, or the system would lend its pages only as it fills.
        self._items[...] = np.zeros((), dtype)

    def __len__(self) -> int:
        return min(self.total, self.capacity)

    def append(self, item: ArrayLike) -> None:
        self._items[self.total % self.capacity] = item
        self.total += 1

    def extend(self, items: NDArray[Any]) -> None:
        kept = items[-self.capacity :]
        self.total += len(items)
        start = (self.total - len(kept)) % self.capacity
        before_wrap = min(len(kept), self.capacity - start)
        self._items[start : start + before_wrap] = kept[:before_wrap]
        self._items[: len(kept) - before_wrap] = kept[before_wrap:]

    def latest(self, count: int | None = None) -> NDArray[Any]:
        """A copy of the newest `count` items, or of all that are held, oldest first."""
        count = len(self) if count is None else min(count, len(self))
        stop = self.total % self.capacity
        if count <= stop:
            return self._items[stop - count : stop].copy()
        return np.concatenate([self._items[stop - count :], self._items[:stop]])

    def back(self, count: int) -> Any:
        """The item that `count` others have followed."""
        return self._items[(self.total - 1 - count) % self.capacity]

    def set_back(self, count: int, item: ArrayLike) -> None:
        self._items[(self.total - 1 - count) % self.capacity] = item

    def keep(self, chosen: NDArray[np.bool_]) -> None:
        """Drop the held items that are not chosen."""
        items = self.latest()[chosen]
        self.clear()
        self.extend(items)

    def preceded(self, items: NDArray[Any]) -> NDArray[Any]:
        """Add `items`, and return them with the history that was held in front of them."""
        joined = np.concatenate([self.latest(), items])
        self.extend(items)
        return joined

    def clear(self) -> None:
        self.total = 0
