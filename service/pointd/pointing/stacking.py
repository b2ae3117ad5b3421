"""Many antennas' models as one, with an antenna for each point, so that an array is corrected in one pass.

The formulas are those of a single model. Only their numbers are arrays.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from pointd.arrays import Floats
from pointd.maths import ARRAY, Value
from pointd.pointing.frames import Mount
from pointd.pointing.model import ChainedModel, Model, Zones
from pointd.pointing.terms.evaluator import Layout, compiled, layout_of

_TABLES_APART_DEG = 2048.0

STACKED = replace(ARRAY, interp=lambda x, xs, ys, starts: np.interp(x + starts, xs, ys))
"""For a stacked model, in which the antennas' azimuth tables lie end to end."""


class _Mounts(Mount):
    """Of one kind, at many sites."""

    def __init__(self, first: Mount, latitude_deg: Floats, pole_deg: Floats) -> None:
        super().__init__(first.kind, first.site)
        vars(self).update(latitude_deg=latitude_deg, pole_deg=pole_deg, sin_cos_latitude=ARRAY.sin_cos(latitude_deg))


class _Stacked(Model):
    def __init__(self, mount: Mount, models: Sequence[Model]) -> None:
        """With every product that any of them has. Those that an antenna lacks weigh nothing."""
        alike = defaultdict[Layout, list[int]](list)
        for index, model in enumerate(models):
            alike[model.layout].append(index)
        sums = zip(*(layout.products for layout in alike), strict=True)
        union = layout_of(mount.kind, tuple(tuple(dict.fromkeys(p for each in own for p in each)) for own in sums))
        rows = {name: row for row, name in enumerate(_names(union))}
        weights = np.zeros((len(rows), len(models)))
        for layout, indices in alike.items():
            own = np.array([rows[name] for name in _names(layout)], np.intp)
            weights[own[:, None], indices] = _columns([models[index].weights for index in indices])
        self.given = {name: _given(name, models) for name in compiled(mount.kind, union.products)[1]}
        self.mount, self.drift, self._with = mount, None, union.evaluator((*mount.sin_cos_latitude, *weights))
        self._evaluate = self._with(self.given)


class _StackedChains(_Stacked, ChainedModel):
    """An antenna with fewer groups than another has zeros for the rest, which change nothing."""


def stacked(models: Sequence[Model]) -> Model:
    """For `STACKED` maths, and forwards only. The models have one kind of mount, and all are chained or none is."""
    latitude_deg, pole_deg, *zones = _columns([each.constants for each in models])
    mount = _Mounts(models[0].mount, latitude_deg, pole_deg)
    whole = (_StackedChains if isinstance(models[0], ChainedModel) else _Stacked)(mount, models)
    whole.zones = Zones(*zones)
    if isinstance(whole, ChainedModel):
        chains, none = cast(Sequence[ChainedModel], models), Model(models[0].mount, ())
        whole.summed = _Stacked(mount, [each.summed for each in chains])
        whole.groups = [
            _Stacked(mount, [each.groups[n] if n < len(each.groups) else none for each in chains])
            for n in range(max(len(each.groups) for each in chains))
        ]
    return whole


def _columns(rows: Sequence[Floats]) -> Floats:
    return np.concatenate(rows).reshape(len(rows), -1).T.copy()


def _names(layout: Layout) -> list[object]:
    return [(number, product) for number, products in enumerate(layout.products) for product in products]


def _given(name: str, models: Sequence[Model]) -> Value:
    """A sensor's usual value for each antenna, or else the points of all their tables."""
    values = [each.given.get(name, 0.0) for each in models]
    if not (tables := [(index, each) for index, each in enumerate(values) if isinstance(each, tuple)]):
        return np.array(values)
    xs = np.concatenate([np.add(xs, index * _TABLES_APART_DEG) for index, (xs, _) in tables])
    return xs, np.concatenate([ys for _, (_, ys) in tables]), np.arange(len(models)) * _TABLES_APART_DEG
