"""Templates, and the way that they write numbers, times and addresses."""

from datetime import UTC, datetime
from functools import cache
from http import HTTPStatus
from math import hypot
from urllib.parse import quote, urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from pointd import __version__
from pointd.console.wording import ANGLES, DRIFT_SETTINGS, ON_THE_SKY, for_a_form, in_words
from pointd.errors import counted, listing
from pointd.formats.models.exchange import MODELS_IN_WORDS
from pointd.formats.runs.reading import RUNS_IN_WORDS
from pointd.live.installed_sets import ConfigurationKey
from pointd.operations.fits.details import is_flipped
from pointd.operations.views.term_aliases import with_alias
from pointd.plots import drift_words
from pointd.plots.captions import decimals
from pointd.pointing.frames import AXES, axis_words

ROOT = "/console"

_THEME_COOKIE = "pointd_theme"
_SPANS = ((2 * 86400, 86400, "days"), (2 * 3600, 3600, "h"), (120, 60, "min"), (0, 1, "s"))
"""From how many seconds on a unit is used, and its length."""


def url(path: str, key: ConfigurationKey | None = None, **query: object) -> str:
    """The address of a page; with a key, for that configuration."""
    given = {name: value for name, value in {**(key._asdict() if key else {}), **query}.items() if value is not None}
    return ROOT + path + (f"?{urlencode(given)}" if given else "")


def page_of(request: Request, is_form: bool) -> str:
    """The address that was asked for; or for a form, which is sent to one step below its page, that page's."""
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    if is_form:
        above = path.rpartition("/")[0]
        path = above if above.startswith(f"{ROOT}/") else url("/")
    return quote(path) + (f"?{query}" if query else "")


def _number(value: float | None, digits: int = 2, sign: str = "") -> str:
    return "" if value is None else f"{value:{sign}z.{digits}f}".replace("-", "−")


def _when(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S")


def _span(seconds: float) -> str:
    return next(f"{max(seconds, 0) / unit:.0f} {name}" for least, unit, name in _SPANS if max(seconds, 0) >= least)


@cache
def load_templates() -> Environment:
    """Compiling one holds the interpreter, so all are compiled before the first request."""
    environment = Environment(
        loader=PackageLoader("pointd.console"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {
        "url": url,
        "counted": counted,
        "decimals": decimals,
        "version": __version__,
        "ConfigurationKey": ConfigurationKey,
    }
    environment.filters |= {"number": _number, "when": _when, "span": _span, "listing": listing, "axis": axis_words}
    environment.globals |= {"RUNS_IN_WORDS": RUNS_IN_WORDS, "MODELS_IN_WORDS": MODELS_IN_WORDS}
    environment.filters |= {"with_alias": with_alias, "is_flipped": is_flipped, "for_a_form": for_a_form}
    environment.globals |= {"DRIFT_SETTINGS": DRIFT_SETTINGS, "SCORE_HEADINGS": drift_words.SCORE_HEADINGS}
    environment.filters |= {
        "in_words": in_words,
        "drift_in_words": drift_words.settings_in_words,
        "range_in_words": drift_words.range_in_words,
        "scores_in_words": drift_words.scores_in_words,
        "score_rows": drift_words.score_rows,
    }
    environment.globals |= {"ANGLES": ANGLES, "AXES": AXES, "ON_THE_SKY": ON_THE_SKY, "hypot": hypot}
    for name in environment.list_templates():
        environment.get_template(name)
    return environment


def render(request: Request, template: str, status: int = 200, /, **context: object) -> HTMLResponse:
    theme = request.cookies.get(_THEME_COOKIE)
    common = {"theme": theme if theme in ("light", "dark") else "auto", "status": HTTPStatus(status)}
    page = load_templates().get_template(template).render(common | context)
    return HTMLResponse(page.encode(errors="replace"), status)
