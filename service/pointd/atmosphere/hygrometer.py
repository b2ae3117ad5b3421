"""The ends of a hygrometer's scale. Air creeps onto them, in fog and on high, dry sites; a failing sensor jumps."""

from dataclasses import replace

from pointd.atmosphere.following import BONE_DRY_PCT, SATURATED_PCT, ChannelValue, Pace

_CREEPING = Pace(8, 0.5)
_LONGEST_DRYING_MINUTES = 24
"""However long a station was silent, only air that was dry already is believed to have dried out."""
_LONGEST_DROPOUT_MINUTES = 15
_MOST_WARMING_K = 8.0
"""Air that warms by more than this is no longer saturated, though a wet sensor goes on saying so."""


def judged_at_ends(
    new: ChannelValue, last: ChannelValue | None, held: ChannelValue | None, cooled_pct: float | None, air_c: float
) -> ChannelValue:
    """`new`, doubted if it is at an end of the scale that the air cannot be trusted to have reached.

    `last` is in use, and `held` was held back since. `cooled_pct` is what the last vapour would read at `air_c`.
    """
    if not (end := _end_of(new)):
        return new
    before = held or last
    if held and last and last.minutes_to(new.time) <= _LONGEST_DROPOUT_MINUTES and _crept(last, new, cooled_pct):
        before = last
    if before is None:
        crept = end == "wet"
    elif _end_of(before) == end and before.at_end:
        return replace(new, at_end=True, doubt=before.doubt)
    else:
        crept = _crept(before, new, cooled_pct if before is last else None)
    if not crept:
        how = f"jumped from {before.value:.1f} to" if before else "began at"
        fraction = " If that is a fraction, send per cent." * (0 < new.value <= BONE_DRY_PCT)
        doubt = f"relative_humidity_pct {how} {new.value:.3g}, which is what a broken hygrometer says.{fraction}"
        return replace(new, at_end=True, doubt=doubt)
    if end == "dry":
        return new
    coldest_c = min(air_c, air_c if before is None or before.coldest_c is None else before.coldest_c)
    if air_c - coldest_c > _MOST_WARMING_K:
        doubt = (
            f"The air has warmed by over {_MOST_WARMING_K:g} K and still reads saturated: the hygrometer may be wet."
        )
        return replace(new, at_end=True, doubt=doubt)
    return replace(new, coldest_c=coldest_c)


def _end_of(reading: ChannelValue) -> str | None:
    return "wet" if reading.value >= SATURATED_PCT else "dry" if reading.value <= BONE_DRY_PCT else None


def _crept(before: ChannelValue, new: ChannelValue, cooled_pct: float | None) -> bool:
    minutes, start = before.minutes_to(new.time), before.value
    if _end_of(new) == "dry":
        minutes = min(minutes, _LONGEST_DRYING_MINUTES)
    elif before.at_end:
        return False
    elif cooled_pct is not None:
        start = min(max(start, cooled_pct), new.value)
    return _CREEPING.allows(new.value - start, minutes)
