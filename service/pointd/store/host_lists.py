"""libpq's URLs with several hosts, as in postgresql://a:5432,b:5433/pointd, which SQLAlchemy cannot read."""

import re
from urllib.parse import unquote

from sqlalchemy import URL, make_url

_SEVERAL = re.compile(r"(?P<start>postgres[\w+]*://(?:[^@/]*@)?)(?P<hosts>[^@/?]*,[^@/?]*)(?P<rest>[/?].*)?")
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:\[\]]*))(?::(?P<port>[0-9]*))?")


def parse_url(url: str) -> URL:
    """With a list of hosts as the options `host` and `port`, which libpq takes to mean the same."""
    if not (parts := _SEVERAL.fullmatch(url)):
        return make_url(url)
    hosts = [found for each in parts["hosts"].split(",") if (found := _HOST.fullmatch(each))]
    if len(hosts) != parts["hosts"].count(",") + 1:
        raise ValueError("Not a list of hosts.")
    options = {"host": ",".join(unquote(each["ipv6"] or each["name"]) for each in hosts)}
    if any(each["port"] for each in hosts):
        options["port"] = ",".join(each["port"] or "" for each in hosts)
    parsed = make_url(parts["start"] + (parts["rest"] or ""))
    return parsed.set(query={**options, **parsed.query})


def hosts_of(url: URL) -> list[str]:
    given = url.normalized_query.get("host") or [url.host or "this machine"]
    return [name for each in given for name in each.split(",")]
