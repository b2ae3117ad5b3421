"""The pushes of weather consoles: Weather Underground's query and Ecowitt's form."""

from collections.abc import Mapping

from pointd.atmosphere.air import HPA_PER_UNIT
from pointd.atmosphere.channel_checks import Sample
from pointd.formats.stations.entry import celsius
from pointd.formats.text import is_number
from pointd.formats.times import in_utc, parse_time


def from_device(fields: Mapping[str, str]) -> Sample:
    """A Weather Underground query or an Ecowitt form. The absolute pressure is taken where there is one."""

    def number(name: str) -> float | None:
        word = fields.get(name, "").strip()
        return float(word) if is_number(word) and float(word) > -9000 else None

    absolute = number("absbaromin") or number("baromabsin")
    inches, stamp = absolute or number("baromin"), fields.get("dateutc", "now").strip()
    return Sample(
        time=None if stamp.lower() in ("now", "") else in_utc(parse_time(stamp)),
        pressure_hpa=None if inches is None else inches * HPA_PER_UNIT["inHg"],
        temperature_c=celsius(number("tempf")),
        # The humidity is what is measured; the dew point is worked out from it, and rounded.
        dew_point_c=celsius(number("dewptf")) if number("humidity") is None else None,
        relative_humidity_pct=number("humidity"),
        pressure_is_absolute=absolute is not None,
    )
