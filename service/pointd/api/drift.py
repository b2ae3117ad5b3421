"""The drift, and the sensors."""

from typing import Annotated

from fastapi import Query

from pointd.api.bodies import JsonRoute
from pointd.api.dependencies import DriftKeeper, Pointd, SensorSender, TelescopeName
from pointd.api.routing import router_for
from pointd.live.drift_status import DriftQuestion, drift_status
from pointd.operations.drift.following import DriftAct
from pointd.operations.paging import Page
from pointd.operations.sensors import SensorPush, SensorReceipt, SensorStatus, sensor_statuses
from pointd.tracking.schemas import DriftStatus

router = router_for("drift and sensors", "/v1/telescopes/{telescope}", route_class=JsonRoute)


@router.get("/drift")
async def show_drift(name: TelescopeName, asked: Annotated[DriftQuestion, Query()], pointd: Pointd) -> DriftStatus:
    """The drift and the expected error now. With `tolerance_arcsec`, also when the next scan is due."""
    return drift_status(pointd.live.snapshot, name, asked)


@router.post("/drift/reset")
def reset_drift(who: DriftKeeper, name: TelescopeName, asked: DriftAct, pointd: Pointd) -> DriftStatus:
    """Forget the scans so far. The drift is zero until the next."""
    return pointd.drift.act(name, "reset", asked, by=who)


@router.post("/drift/hold")
def hold_drift(who: DriftKeeper, name: TelescopeName, asked: DriftAct, pointd: Pointd) -> DriftStatus:
    """Keep the drift as it is now. It neither fades nor learns from the scans that are posted meanwhile."""
    return pointd.drift.act(name, "hold", asked, by=who)


@router.post("/drift/resume")
def resume_drift(who: DriftKeeper, name: TelescopeName, asked: DriftAct, pointd: Pointd) -> DriftStatus:
    """End a hold."""
    return pointd.drift.act(name, "resume", asked, by=who)


@router.post("/sensors")
def push_sensors(who: SensorSender, name: TelescopeName, push: SensorPush, pointd: Pointd) -> SensorReceipt:
    """Values of the telescope's sensors. They are in effect at once."""
    return pointd.sensors.push(name, push, by=who)


@router.get("/sensors")
async def list_sensors(name: TelescopeName, pointd: Pointd) -> Page[SensorStatus]:
    """The value in effect for each."""
    return sensor_statuses(pointd.live.snapshot, name)
