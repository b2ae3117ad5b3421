"""Who is at the browser, and which configuration they are looking at."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request, Response

from pointd.api.dependencies import Pointd
from pointd.api.problems import problem_for
from pointd.console.rendering import ROOT, render
from pointd.errors import NotFoundError, PointdError, UnauthorizedError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import ANYONE, Principal, digest_of
from pointd.operations.access.limits import within_site
from pointd.operations.access.sessions import Session, Sessions
from pointd.operations.fits.datasets import keys_of
from pointd.operations.service import Service
from pointd.operations.views.overview import Overview, Overviews

SESSION_COOKIE = "pointd_session"


class NotSignedInError(UnauthorizedError):
    """The answer is the way to the sign-in."""


@dataclass(frozen=True)
class Refused:
    """A form to show again, with the reason and what was typed."""

    form: str
    error: PointdError
    typed: dict[str, str]


def csrf_token(secret: str) -> str:
    """Only a page that was made for the holder of this cookie can know it."""
    return digest_of(f"form:{secret}")


def set_cookie(request: Request, response: Response, name: str, value: str, max_age_s: int | None = None) -> None:
    secure = request.scope["scheme"] == "https"
    response.set_cookie(name, value, max_age_s, path=ROOT, secure=secure, httponly=True, samesite="lax")


@dataclass(frozen=True)
class Visit:
    request: Request
    pointd: Service
    session: Session | None
    """None where reads are open, and nobody has signed in."""

    @property
    def who(self) -> Principal:
        return within_site(self.session.who, self.pointd.config) if self.session else ANYONE

    @property
    def csrf_token(self) -> str:
        return csrf_token(self.request.cookies[SESSION_COOKIE]) if self.session else ""

    @property
    def telescopes(self) -> list[str]:
        return [name for name in self.pointd.config.telescopes if self.who.sees_telescope(name)]

    def overview(self, telescope: str | None = None) -> Overview:
        """Of one telescope, or of all that they may see."""
        overviews: Overviews = self.request.app.state.overviews
        return overviews.now(self.who, telescope, without_database=bool(self.session and self.session.from_memory))

    def page(self, template: str, refused: Refused | None = None, /, **context: object) -> Response:
        status = problem_for(refused.error).status_code if refused else 200
        return render(self.request, template, status, visit=self, refused=refused, **context)


def sessions_of(request: Request) -> Sessions:
    sessions: Sessions = request.app.state.sessions
    return sessions


def session_of(request: Request) -> Session | None:
    secret = request.cookies.get(SESSION_COOKIE)
    return sessions_of(request).find(secret) if secret else None


def _visit(request: Request, pointd: Pointd) -> Visit:
    session = session_of(request)
    if session is None and not (pointd.config.access.open_reads and request.method == "GET"):
        raise NotSignedInError
    request.state.visit = visit = Visit(request, pointd, session)
    request.scope["principal"] = visit.who  # for the log
    return visit


def visit_if_any(request: Request) -> Visit | None:
    """For an address that no route has taken, and so nobody has yet asked who is there."""
    with suppress(PointdError):
        return _visit(request, request.app.state.service)
    return None


Visiting = Annotated[Visit, Depends(_visit)]


def first_fitting(
    visit: Visit, telescope: str | None = None, receiver: str | None = None, focus: str | None = None
) -> ConfigurationKey:
    """What is left out is the first that fits; of the receivers and foci, the first that has a set."""
    name = telescope or next(iter(visit.telescopes), None)
    if name is None:
        raise NotFoundError(f"There is no telescope that {visit.who.name} may see.")
    visit.who.check_telescope(name)
    keys = keys_of(visit.pointd.config, name, receiver, focus)
    return next((each for each in keys if each in visit.pointd.live.snapshot.active), keys[0])


async def _chosen(
    visit: Visiting, telescope: str | None = None, receiver: str | None = None, focus: str | None = None
) -> ConfigurationKey:
    return first_fitting(visit, telescope, receiver, focus)


Chosen = Annotated[ConfigurationKey, Depends(_chosen)]
