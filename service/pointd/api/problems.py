"""Every error as an RFC 9457 problem document."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from pointd import errors
from pointd.validation import Output, explain

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[Exception], int] = {
    errors.UnauthorizedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    errors.InputError: 422,
    errors.UnavailableError: 503,
    Exception: 500,
}
_UNEXPECTED = "pointd failed. The server's log says more."
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "5"}}


class Problem(Output):
    """An error, as RFC 9457 lays it out."""

    type: str
    title: str
    status: int
    detail: str


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    statuses: {
        "description": description,
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    for statuses, description in (("4XX", "Refused; `detail` says why."), ("5XX", "Not possible now."))
}


def underlying(error: Exception) -> Exception:
    """FastAPI wraps whatever is raised while it reads a body."""
    cause = error.__cause__ if isinstance(error, HTTPException) else error
    if isinstance(cause, MemoryError):
        return errors.out_of_memory()
    return cause if isinstance(cause, errors.PointdError) else error


def problem_for(error: Exception) -> JSONResponse:
    status = next(_STATUSES[each] for each in type(error).__mro__ if each in _STATUSES)
    known = error if isinstance(error, errors.PointdError) else errors.PointdError(_UNEXPECTED)
    return _response(status, known.problem_type, str(known), _HEADERS.get(status))


def wrong_method(method: str, allowed: list[str]) -> JSONResponse:
    detail = f"This path takes {' or '.join(allowed)}, not {method}."
    return _response(405, "about:blank", detail, {"Allow": ", ".join(allowed)})


def _response(status: int, kind: str, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    printable = detail.encode(errors="replace").decode()
    problem = Problem(type=kind, title=HTTPStatus(status).phrase, status=status, detail=printable)
    return JSONResponse(problem.model_dump(), status, headers, MEDIA_TYPE)


def in_words(error: RequestValidationError) -> str:
    first = error.errors()[0]
    if isinstance(first.get("input"), bytes):
        return "Send the body as JSON, with the header Content-Type: application/json."
    return explain({**each, "loc": each["loc"][1:]} for each in error.errors())


async def _handle(request: Request, error: Exception) -> JSONResponse:
    error = underlying(error)
    if isinstance(error, RequestValidationError):
        return problem_for(errors.InputError(in_words(error)))
    if isinstance(error, HTTPException):
        detail = f"{error.detail}: this {request.method}. The routes are in /openapi.json."
        return _response(error.status_code, "about:blank", detail, error.headers)
    return problem_for(error)


def install(app: FastAPI) -> None:
    for kind in (errors.PointdError, RequestValidationError, HTTPException, MemoryError, Exception):
        app.add_exception_handler(kind, _handle)
