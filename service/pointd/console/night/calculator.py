"""What the correction is for a direction, and what it is made of."""

from fastapi import APIRouter, Response

from pointd.console.forms import typed_number
from pointd.console.visits import Chosen, Refused, Visiting
from pointd.console.wording import ANGLES, FLAGS
from pointd.errors import InputError
from pointd.operations.views.correction_parts import correction_parts
from pointd.operations.views.weather_use import moves_with_weather
from pointd.pointing.frames import AXES, Frame

router = APIRouter(prefix="/calculator")


@router.get("")
def console_calculator(visit: Visiting, key: Chosen, frame: Frame | None = None, flipped: bool = False) -> Response:
    """The angles are named as in the API's route."""
    snapshot, query = visit.pointd.live.snapshot, visit.request.query_params
    telescope, active = snapshot.config.telescope(key.telescope), snapshot.active.get(key)
    typed = {axis: query[f"{axis}_deg"].strip() for axis in ANGLES if f"{axis}_deg" in query}
    frame = next((each for each, axes in AXES.items() if typed.keys() & axes), frame or telescope.mount)
    found, refused = None, None
    if typed and active:
        try:
            wanted = (axis if axis in (*typed, *AXES[frame]) else None for axis in ANGLES)
            az, el, ha, dec = (_angle(axis, typed.get(axis)) if axis else None for axis in wanted)
            found = correction_parts(snapshot, key, (az, el, ha, dec, flipped))
        except InputError as error:
            refused = Refused("direction", error, dict(query))
    uses_weather = bool(active and moves_with_weather(active.coefficients))
    flags = [each for each in (found.answer["flags"] if found else ()) if uses_weather or "weather" not in each]
    return visit.page(
        "calculator.html",
        refused,
        key=key,
        active=active,
        frame=frame,
        frames=list(dict.fromkeys((telescope.mount, frame))),
        flips=telescope.reach.flips,
        typed=typed,
        flipped=flipped,
        found=found,
        flags={each: FLAGS.get(each, "") for each in flags},
    )


def _angle(axis: str, text: str | None) -> float:
    if not text:
        raise InputError(f"Type the {ANGLES[axis].lower()} too, in degrees.")
    return typed_number(text, f"The {ANGLES[axis].lower()}")
