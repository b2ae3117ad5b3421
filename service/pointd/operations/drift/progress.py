"""How far the drift filter of one set has got, as it is stored."""

import base64
from typing import Self

import numpy as np
from pydantic import BaseModel

from pointd.fitting.drift.kalman import FilterState


class StoredFilter(BaseModel):
    numbers: str
    """The mean, and then the covariance's lower triangle, as little-endian doubles in base 64."""
    size: int
    time_s: float
    scans: int
    place: tuple[float, float]
    usual_air_c: float | None
    surprises: list[float | None]

    @classmethod
    def of(cls, state: FilterState) -> Self:
        numbers = np.concatenate([state.mean, state.covariance[np.tril_indices(state.mean.size)]]).astype("<f8")
        return cls(**vars(state), numbers=base64.b64encode(numbers.tobytes()).decode(), size=state.mean.size)

    def state(self) -> FilterState:
        numbers, lower = np.frombuffer(base64.b64decode(self.numbers), "<f8"), np.zeros((self.size, self.size))
        lower[np.tril_indices(self.size)] = numbers[self.size :]
        rest = self.model_dump(exclude={"numbers", "size"})
        return FilterState(numbers[: self.size].copy(), lower + np.tril(lower, -1).T, **rest)


class Hold(BaseModel):
    time_s: float
    air_c: float | None
    after_id: int
    """The observations after this one are passed over, for good."""


class Progress(BaseModel):
    """The ids are those of rows of observations and of masks."""

    reset_after_id: int = 0
    seen_id: int = 0
    seen_mask_id: int = 0
    skipped: list[tuple[int, int]] = []
    """What came during past holds, each from after one id up to another."""
    hold: Hold | None = None
    whole: StoredFilter | None = None
    local_offset: int | None = None
    beside_offset: StoredFilter | None = None
    """Of the scans since that local offset was set, less the offset."""
