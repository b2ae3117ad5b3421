"""Corrections and their reverse. No handler here waits for anything."""

import asyncio
from typing import Annotated, Generic, TypeVar

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse
from pydantic import Field, model_validator

from pointd.api.dependencies import Pointd, TelescopeName
from pointd.operations import tracking
from pointd.operations.tracking import Question
from pointd.validation import Flag, Number, Output, pinning_null_offset

MOST_POINTS = 100_000

router = APIRouter(prefix="/v1/telescopes/{telescope}", tags=["tracking"])

_Angles = Annotated[list[Number], Field(min_length=1, max_length=MOST_POINTS)]
Value = TypeVar("Value")
Flags = TypeVar("Flags")


class CorrectionQuestion(Question):
    az_deg: float | None = None
    el_deg: float | None = None
    ha_deg: float | None = None
    dec_deg: float | None = None
    flipped: bool = False


class TrajectoryQuestion(Question):
    az_deg: _Angles | None = None
    el_deg: _Angles | None = None
    ha_deg: _Angles | None = None
    dec_deg: _Angles | None = None
    flipped: Annotated[list[Flag], Field(min_length=1, max_length=MOST_POINTS)] | Flag = False

    _null_offset = model_validator(mode="before")(staticmethod(pinning_null_offset))


class TargetQuestion(Question):
    encoder_az_deg: float | None = None
    encoder_el_deg: float | None = None
    encoder_ha_deg: float | None = None
    encoder_dec_deg: float | None = None
    flipped: bool = False
    """Only for readings that are not in the mount's own axes, which show it by themselves."""


class _Answer(Output, Generic[Value, Flags]):
    refraction_arcsec: Value
    coefficient_set: int
    weather_reading: str
    weather_age_s: float | None
    local_offset: int | None
    local_offset_cross_arcsec: float
    """With `local_offset_along_arcsec`, the part that is the local offset, along the mount's own axes."""
    local_offset_along_arcsec: float
    flags: Flags


class _Corrections(_Answer[Value, Flags], Generic[Value, Flags]):
    delta_az_arcsec: Value
    delta_el_arcsec: Value
    delta_cross_el_arcsec: Value
    encoder_az_deg: Value
    encoder_el_deg: Value
    delta_ha_arcsec: Value | None = None
    delta_dec_arcsec: Value | None = None
    delta_cross_dec_arcsec: Value | None = None
    encoder_ha_deg: Value | None = None
    encoder_dec_deg: Value | None = None


class Correction(_Corrections[float, list[str]]):
    """Encoder less target, refraction included. HA and Dec come for an equatorial mount or request."""


class Trajectory(_Corrections[list[float], list[list[str]]]):
    """A correction for each point, all from one set and one weather reading."""


class Target(_Answer[float, list[str]]):
    az_deg: float
    el_deg: float
    ha_deg: float
    dec_deg: float
    flipped: bool


@router.get("/correction", response_model=Correction)
async def correction(
    name: TelescopeName, asked: Annotated[CorrectionQuestion, Query()], pointd: Pointd
) -> JSONResponse:
    """Where to drive for one target in vacuum."""
    return JSONResponse(tracking.correction(pointd.live.snapshot, name, asked))


@router.post("/corrections", response_model=Trajectory)
async def trajectory(name: TelescopeName, asked: TrajectoryQuestion, pointd: Pointd) -> JSONResponse:
    """Where to drive along a whole trajectory."""
    # In the event loop's own threads: apart from single corrections, and from requests that use the database.
    return await asyncio.to_thread(lambda: JSONResponse(tracking.correction(pointd.live.snapshot, name, asked)))


@router.get("/target", response_model=Target)
async def target(name: TelescopeName, asked: Annotated[TargetQuestion, Query()], pointd: Pointd) -> JSONResponse:
    """What the beam is on at these encoder readings."""
    return JSONResponse(tracking.target(pointd.live.snapshot, name, asked))
