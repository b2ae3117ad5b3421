"""The text of a new configuration file: the commented example, with a real telescope in place of its own."""

import json
import re
from collections.abc import Mapping
from importlib.resources import files

_STATION, _TELESCOPE = "[weather_stations.tower]\n", "[telescopes.gb45]\n"


def example(solo: bool) -> str:
    text = files("pointd.cli").joinpath("example.toml").read_text(encoding="utf-8")
    allowed = "allow_self_approval = true       # whoever makes a proposal may approve it too"
    return text.replace("# allow_self_approval = false", allowed) if solo else text


def for_telescope(name: str, site: Mapping[str, object], configuration: Mapping[str, object], solo: bool) -> str:
    """`site` has the keys of the telescope's table. The weather station is left as a comment, to be filled in."""
    general, _, rest = example(solo).partition(_STATION)
    station, _, telescope = rest.partition(_TELESCOPE)
    station = re.sub(r"^(?=[^#\n])", "# ", _STATION + _with_values(station, {"height_m": site["height_m"]}), flags=re.M)
    telescope = _with_values(telescope, site).replace('weather_station = "tower"  ', '# weather_station = "tower"', 1)
    own = ", ".join(f"{key} = {_written(value)}" for key, value in configuration.items())
    telescope = telescope[: telescope.index("  { receiver")] + f"  {{ {own} }},\n]\n"
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _written(name)
    return f"{general}{station}[telescopes.{key}]\n{telescope}"


def _with_values(text: str, values: Mapping[str, object]) -> str:
    lines = text.split("\n")
    for index, line in enumerate(lines):
        if (key := line.partition(" = ")[0]) in values:
            _, mark, comment = line.partition("#")
            lines[index] = f"{f'{key} = {_written(values[key])}':<32} {mark}{comment}".rstrip()
    return "\n".join(lines)


def _written(value: object) -> str:
    """JSON's strings and finite numbers are TOML's too."""
    return json.dumps(value, ensure_ascii=False)
