"""The job that a worker process is given to plan a run, where the sources are still in a file."""

from dataclasses import replace

from pointd.config import Config
from pointd.fitting import Plan
from pointd.formats.tables import read_places
from pointd.operations.fits.comparisons_and_plans import run_plan
from pointd.operations.fits.requests import PlanRequest
from pointd.runtime.workers import Chunks, joined
from pointd.store.database import Database


def plan_among(config: Config, database: Database, telescope: str, request: PlanRequest, sources: Chunks) -> Plan:
    places, warnings = read_places(joined(sources))
    candidates = [each.model_dump(exclude_none=True) for each in places]
    among = PlanRequest.parse(request.model_dump(exclude_none=True) | {"candidates": candidates})
    planned = run_plan(config, database, telescope, among)
    return replace(planned, warnings=warnings + planned.warnings)
