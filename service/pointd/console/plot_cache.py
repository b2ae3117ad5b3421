"""Pictures: drawn in the worker once, however many ask, and kept while there is room."""

import asyncio
from collections import OrderedDict
from typing import Annotated

from fastapi import Depends, Request, Response
from fastapi.concurrency import run_in_threadpool

from pointd.errors import NotFoundError
from pointd.operations.service import Service
from pointd.operations.views import plot_job
from pointd.operations.views.plot_subjects import Pictures, Subject
from pointd.plots.captions import Theme

_MOST_BYTES = 10 * 2**20

_Wanted = tuple[Subject, Theme]


class PlotCache:
    """Used on the event loop only. Requests wait here, where they take neither a thread nor a place in the queue."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._kept = OrderedDict[_Wanted, Pictures]()
        self._in_hand: dict[_Wanted, asyncio.Task[Pictures]] = {}
        self._turn = asyncio.Lock()

    async def picture(self, subject: Subject, name: str, theme: Theme) -> Response:
        wanted = (subject, theme)
        if wanted in self._kept:
            self._kept.move_to_end(wanted)
            drawn = self._kept[wanted]
        else:
            if wanted not in self._in_hand:
                self._in_hand[wanted] = asyncio.create_task(self._draw(wanted))
            drawn = await asyncio.shield(self._in_hand[wanted])
        if name not in drawn:
            raise NotFoundError("There is no such plot.")
        return Response(drawn[name], media_type="image/png")

    async def _draw(self, wanted: _Wanted) -> Pictures:
        try:
            async with self._turn:
                drawn = await run_in_threadpool(lambda: self._service.read_in_worker(plot_job.draw, *wanted))
        finally:
            del self._in_hand[wanted]
        self._kept[wanted] = drawn
        while sum(len(each) for kept in self._kept.values() for each in kept.values()) > _MOST_BYTES:
            self._kept.popitem(last=False)
        return drawn


async def _plots(request: Request) -> PlotCache:
    plots: PlotCache = request.app.state.plots
    return plots


Plots = Annotated[PlotCache, Depends(_plots)]
