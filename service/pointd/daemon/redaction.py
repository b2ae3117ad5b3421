"""The last guard against a secret in the logs. Code should not hand one to a logger in the first place."""

import math
import re
from collections.abc import Mapping

_HIDDEN = "[redacted]"

_SECRET_NAME = re.compile(r"pass(word|key)|secret|token|authorization|cookie", re.IGNORECASE)

# Each keeps its first group and hides the rest.
_URL_PASSWORDS = [
    re.compile(r"(://[^\s:/]{0,128}:)\S{1,512}(?=@)"),
    # A message may cut a URL short of its @. What follows the colon is then a password, unless it is a port.
    re.compile(r"(postgres[\w+]{0,16}://[^\s:/@\[]{0,128}:)(?!\S{0,512}@|\d{1,5}\b)\S+"),
]
_OTHER_SECRETS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # A token has 22 or 43 characters, and may be cut short or run on. A metric's name has only small letters, and
        # POINTD_ in capitals begins a variable's name.
        r"()(?-i:pointd_(?:[\w-]{32,}|[\w-]{22}(?![\w-])|(?![a-z_]+(?![\w-]))[\w-]{16,}))",
        r"""((?:password|passkey)['"]?(?:=|: ))(?:'[^']{0,512}'|"[^"]{0,512}"|[^\s&]+)""",
        r"(/ecowitt/)(?!\{token\})[^\s/?'\"]+",
        r"(Bearer )(?!<token>)[^\s'\"]+",
    )
]


def redacted(text: str) -> str:
    return _without(_OTHER_SECRETS, without_url_passwords(text))


def without_url_passwords(text: str) -> str:
    return _without(_URL_PASSWORDS, text)


def _without(secrets: list[re.Pattern[str]], text: str) -> str:
    for secret in secrets:
        text = secret.sub(rf"\1{_HIDDEN}", text)
    return text


def redacted_field(name: str, value: object) -> object:
    """The value in JSON's own types. Text under a name such as `password` is hidden whole."""
    if value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if _SECRET_NAME.search(name):
        return _HIDDEN
    if isinstance(value, Mapping):
        return {redacted(str(key)): redacted_field(str(key), each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [redacted_field(name, each) for each in value]
    return redacted(str(value))
