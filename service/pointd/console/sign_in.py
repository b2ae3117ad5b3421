"""Signing in and out."""

import re
import secrets
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse

from pointd.api.dependencies import Pointd
from pointd.api.problems import problem_for
from pointd.console.forms import Form, form_to, read_form
from pointd.console.rendering import ROOT, page_of, render, url
from pointd.console.visits import SESSION_COOKIE, csrf_token, session_of, sessions_of, set_cookie
from pointd.errors import PointdError, UnavailableError
from pointd.operations.service import Service

router = APIRouter()

_VISITOR_COOKIE = "pointd_visitor"
"""Stands in for the session, which there is not yet, in the sign-in's own CSRF token."""
_MOST_BYTES = 2**13
_OWN_PAGE = re.compile(rf"{ROOT}/[\w./-]*(\?[\w%+=&.~-]*)?", re.ASCII)


def sent_to_sign_in(request: Request) -> Response:
    """To come back afterwards to the page that was asked for, or that the form was on."""
    page = page_of(request, is_form=request.method != "GET")
    ended = "yes" if SESSION_COOKIE in request.cookies or request.method != "GET" else None
    return RedirectResponse(url("/sign-in", next=page, ended=ended), 303)


async def _sign_in_form(request: Request) -> AsyncIterator[Form]:
    secret = request.cookies.get(_VISITOR_COOKIE)
    async with read_form(request, csrf_token(secret) if secret else "", _MOST_BYTES) as form:
        yield form


@router.get("/sign-in")
def console_sign_in_page(request: Request, pointd: Pointd, next: str = "", ended: bool = False) -> Response:
    with suppress(UnavailableError):
        if session_of(request):
            return RedirectResponse(_own_page(next), 303)
    return _page(request, pointd, next, ended=ended)


@router.post("/sign-in")
def console_sign_in(request: Request, pointd: Pointd, form: Annotated[Form, Depends(_sign_in_form)]) -> Response:
    try:
        secret = sessions_of(request).sign_in(form.text("token") or "")
    except PointdError as error:
        return _page(request, pointd, form.text("next") or "", error)
    if earlier := request.cookies.get(SESSION_COOKIE):
        sessions_of(request).sign_out(earlier)
    response = RedirectResponse(_own_page(form.text("next") or ""), 303)
    set_cookie(request, response, SESSION_COOKIE, secret, max_age_s=int(pointd.config.access.session_s) + 1)
    return response


@router.post("/sign-out", dependencies=[form_to(None)])
def console_sign_out(request: Request) -> Response:
    sessions_of(request).sign_out(request.cookies[SESSION_COOKIE])
    response = RedirectResponse(url("/sign-in"), 303)
    set_cookie(request, response, SESSION_COOKIE, "", max_age_s=0)
    return response


def _page(
    request: Request, pointd: Service, then: str, error: PointdError | None = None, ended: bool = False
) -> Response:
    secret = request.cookies.get(_VISITOR_COOKIE) or secrets.token_urlsafe(32)
    context = {"csrf": csrf_token(secret), "next": _own_page(then), "open_reads": pointd.config.access.open_reads}
    status = problem_for(error).status_code if error else 200
    response = render(request, "sign_in.html", status, visit=None, error=error, ended=ended, **context)
    if not request.cookies.get(_VISITOR_COOKIE):
        set_cookie(request, response, _VISITOR_COOKIE, secret)
    return response


def _own_page(address: str) -> str:
    """Anything else leads to the first page, so that no link can use the sign-in to send people elsewhere."""
    return address if _OWN_PAGE.fullmatch(address) and ".." not in address.partition("?")[0] else url("/")
