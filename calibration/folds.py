"""The one way in which infants are held out, so that the forecasts can share what is computed."""

from collections.abc import Sequence
from typing import TypeVar

FOLDS = 4
Item = TypeVar("Item")


def fold_numbers(items: Sequence[object]) -> range:
    return range(min(FOLDS, len(items)))


def fold_of(index: int) -> int:
    return index % FOLDS


def outside(items: Sequence[Item], fold: int) -> list[Item]:
    return [item for index, item in enumerate(items) if fold_of(index) != fold]
