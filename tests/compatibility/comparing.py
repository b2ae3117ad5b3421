"""What a later release has lost of an earlier one. It may add, but not take away or change."""

from pytest import approx

_PROSE = {"description", "summary", "title", "examples", "version"}
_LIMITS = {
    **dict.fromkeys(("maximum", "exclusiveMaximum", "maxItems", "maxLength"), max),
    **dict.fromkeys(("minimum", "exclusiveMinimum", "minItems", "minLength"), min),
}
_BY_THE_CLOCK = {"weather_age_s", "age_s", "channel_age_s"}


def lost_names(old, new, sent=True, path=""):
    """Of two JSON schemas, or documents made of them. `sent` says that users send these values, and do not get them."""
    if isinstance(old, list):
        for each in old:
            if all(any(lost_names(each, other, sent)) for other in new):
                yield f"{path} lacks {each}"
    elif not isinstance(old, dict) or not isinstance(new, dict):
        if old != new:
            yield f"{path} is {new}, and was {old}"
    else:
        names_fields = path.endswith(("/properties", "/positions"))
        if not names_fields:
            yield from _stricter(old, new, sent, path)
        for key in old.keys() - (() if names_fields else {*_PROSE, *_LIMITS, "required"}):
            if key in new:
                yield from lost_names(old[key], new[key], sent, f"{path}/{key}")
            else:
                yield f"{path}/{key} is gone"


def _stricter(old, new, sent, path):
    before, now = (each.get("required") or [] for each in (old, new))
    before, now = ({"itself"} if each is True else set(each) for each in (before, now))
    for name in now - before if sent else before - now:
        yield f"{path}: {name} is now {'required' if sent else 'optional'}"
    for limit, looser in _LIMITS.items():
        if sent and limit in new and (limit not in old or looser(old[limit], new[limit]) != new[limit]):
            yield f"{path}/{limit} is stricter"
    added = [
        each for each in new.get("parameters", ()) if each["name"] not in {p["name"] for p in old.get("parameters", ())}
    ]
    for each in added:
        if each.get("required"):
            yield f"{path}: {each['name']} is now required"


def changed_values(old, new, path=""):
    """Of two answers. Numbers must agree to 1e-6″ or, if they are in degrees, to the same in those."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - _BY_THE_CLOCK:
            yield from changed_values(old[key], new.get(key, "missing"), f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for each, other in zip(old, new, strict=True):
            yield from changed_values(each, other, path)
    elif new != (approx(old, rel=0, abs=1e-6 / 3600 if path.endswith("_deg") else 1e-6) if type(old) is float else old):
        yield f"{path} is {new}, and was {old}"
