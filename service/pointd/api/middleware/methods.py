"""Refuses a method that a path does not have.

The router would name only some of the methods that it does have, and would take POST …/readings for a
protocol of that name. In the API's description, the more literal path wins.
"""

from collections.abc import Iterable

from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from pointd.api.problems import wrong_method


class MethodCheck:
    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute]) -> None:
        self._app, known = app, [route for route in routes if isinstance(route, APIRoute)]
        self._paths = [
            (
                route.path_regex,
                {method: each for each in known if each.path == route.path for method in each.methods or ()},
            )
            for route in sorted(known, key=lambda route: route.path.count("{"))
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        methods = next((methods for pattern, methods in self._paths if pattern.match(scope["path"])), None)
        if methods and scope["method"] in methods:
            # So that a request is counted under its route even if its token is refused, which comes before routing.
            scope["route"] = methods[scope["method"]]
        app = (
            wrong_method(scope["method"], sorted(methods)) if methods and scope["method"] not in methods else self._app
        )
        await app(scope, receive, send)
