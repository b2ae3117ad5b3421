"""What a fit was asked for, in words. A stored request holds only what differs from the defaults."""

from dataclasses import dataclass
from typing import Any

from pointd.console.wording import in_words
from pointd.operations.coefficients.used_observations import UsedRun
from pointd.operations.fits.details import StoredRequest

_SHOWN_ELSEWHERE = ("receiver", "focus", "configurations", "model", "terms", "active_terms", "runs", "select", "note")
_LABELS = {
    "auto": "terms chosen automatically",
    "smooth": "with a smooth model",
    "drift": "drift:",
    "jumps": "at jumps:",
    "clip_sigma": "outliers clipped, in σ, beyond",
    "az_range_deg": "azimuth (°)",
    "el_range_deg": "elevation (°)",
    "wind_range_m_s": "wind (m/s)",
    "daylight": "only by",
}


@dataclass(frozen=True)
class RequestView:
    runs: list[UsedRun]
    all_runs: bool
    """None were named, so a new fit would also take those that have come since."""
    model: str | None
    terms: list[str]
    active_terms: bool
    selection: list[str]
    options: list[str]


def request_view(asked: StoredRequest) -> RequestView:
    request, select = asked.request, asked.request.get("select", {})
    return RequestView(
        runs=asked.runs,
        all_runs=not (request.get("runs") or select.get("runs")),
        model=request.get("model"),
        terms=request.get("terms", []),
        active_terms=request.get("active_terms", False),
        selection=[_phrase(name, value) for name, value in select.items() if name != "runs"],
        options=[_phrase(name, value) for name, value in request.items() if name not in _SHOWN_ELSEWHERE],
    )


def _phrase(name: str, value: Any) -> str:
    label = _LABELS.get(name, name.replace("_", " "))
    if "_range_" in name:
        return f"{label} from {value[0]:g} to {value[1]:g}"
    return label if value is True else f"{label} {in_words(value)}"
