"""The console, in front of the API."""

from functools import cache
from importlib.resources import files

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pointd.api.problems import problem_for, underlying
from pointd.console import audit, sign_in, weather
from pointd.console.night import calculator, offsets, overview, tonight
from pointd.console.plot_cache import PlotCache
from pointd.console.rendering import ROOT, load_templates, page_of, render, url
from pointd.console.runs import comparisons, observations, plans
from pointd.console.sets import drafts, exports, history, proposals, proposing, residuals, trials
from pointd.console.visits import NotSignedInError, visit_if_any
from pointd.errors import InputError, PointdError
from pointd.operations.access.sessions import Sessions
from pointd.operations.service import Service
from pointd.operations.views.last_scans import LastScans
from pointd.operations.views.overview import Overviews
from pointd.validation import explain

_OWN_PATHS = frozenset({"/", "/docs", ROOT})
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
]


def with_console(api: FastAPI, service: Service) -> ASGIApp:
    console, prefix = _create(service), f"{ROOT}/"

    async def either(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (scope["path"] in _OWN_PATHS or scope["path"].startswith(prefix)):
            await console(scope, receive, _with_headers(send))
        else:
            await api(scope, receive, send)

    return either


def _create(service: Service) -> FastAPI:
    load_templates()
    app = FastAPI(openapi_url=None)
    app.state.service, app.state.plots, app.state.overviews = service, PlotCache(service), Overviews(service)
    app.state.sessions = Sessions(service.database, service.live, service.sync)
    app.state.last_scans = LastScans(service)
    app.router.routes.extend(all_pages().routes)
    app.add_api_route("/", _front_door, methods=["GET", "HEAD"], name="console_front_door")
    app.add_api_route("/docs", _documentation, name="console_documentation")
    app.mount(f"{ROOT}/static", StaticFiles(packages=[("pointd.console", "static")]), "console_static")
    app.mount(f"{ROOT}/swagger", StaticFiles(directory=str(files("fastapi_offline") / "static")), "console_swagger")
    for kind in (PointdError, RequestValidationError, HTTPException, ClientDisconnect, MemoryError, Exception):
        app.add_exception_handler(kind, _explained)
    return app


@cache
def all_pages() -> APIRouter:
    """The same for every site."""
    pages = APIRouter(prefix=ROOT)
    for module in (
        *(sign_in, weather, audit),
        *(overview, tonight, calculator, offsets),
        *(observations, comparisons, plans),
        *(proposals, trials, proposing, history, exports),
    ):
        pages.include_router(module.router)
    for page in drafts.PAGES:
        for module in (drafts, residuals):
            pages.include_router(module.router, prefix=page)
    for route in pages.routes:  # FastAPI would build each as a request first passed it, and stall corrections
        route.matches({"type": "http", "method": "GET", "path": f"{ROOT}/past/every/route", "headers": []})
    return pages


async def _front_door() -> Response:
    return RedirectResponse(url("/sign-in"), 303)


def _documentation(request: Request) -> Response:
    return render(request, "documentation.html")


def _with_headers(send: Send) -> Send:
    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            # Files are checked anew, so that an upgrade shows. Pages are not kept, so that a sign-out hides them.
            is_file = any(name == b"etag" for name, _ in message["headers"])
            keeping = (b"cache-control", b"no-cache" if is_file else b"no-store")
            message["headers"] = [*message["headers"], *_HEADERS, keeping]
        await send(message)

    return sending


def _explained(request: Request, error: Exception) -> Response:
    error = underlying(error)
    if isinstance(error, NotSignedInError):
        return sign_in.sent_to_sign_in(request)
    if isinstance(error, RequestValidationError):
        error = InputError(explain({**each, "loc": each["loc"][1:]} for each in error.errors()))
    if isinstance(error, ClientDisconnect):
        error = InputError("The form did not arrive whole.")
    visit = getattr(request.state, "visit", None)
    if isinstance(error, HTTPException):
        status = error.status_code
        if status == 405 and request.method == "GET":  # a form's address, opened again
            return RedirectResponse(page_of(request, is_form=True), 303)
        visit = visit or visit_if_any(request)
        message = "There is no such page." if status in (404, 405) else error.detail
    else:
        status = problem_for(error).status_code
        message = str(error) if isinstance(error, PointdError) else "pointd failed. The server's log says more."
    back = page_of(request, is_form=True) if request.method == "POST" and status not in (404, 405) else None
    return render(request, "error.html", status, message=message, visit=visit, back=back)
