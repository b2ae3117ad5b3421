"""DISCOS's XML: for each receiver, Phi and the Field System's flags and values, numbered from 00."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from pointd.errors import InputError, listing
from pointd.formats.models import field_system
from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import is_number, plain

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_USED = 22
_COUNT = 30
_ORDER = "DISCOS evaluates its model before it refracts, and pointd afterwards: check the pointing at low elevation."


def recognises(text: str) -> bool:
    return text.lstrip().startswith("<") and re.search(r"[<:]PointingModel\b", text) is not None


def read(text: str, receiver: str | None) -> ModelFile:
    """The model of this receiver, or the only one that there is."""
    blocks = [_fields(each) for each in _parsed(text) if _name(each) == "Receiver"]
    codes = [block.get("receiverCode", "") for block in blocks]
    if not blocks:
        raise InputError("The file has no <Receiver>, and so no model.")
    wanted = [block for block, code in zip(blocks, codes, strict=True) if code.lower() == (receiver or "").lower()]
    if len(wanted) > 1:
        raise InputError(f"The file has several models for the receiver {receiver}: keep only one.")
    if not wanted and len(blocks) > 1:
        raise InputError(f"The file has models for {listing(codes)}, and the receiver asked for must be one of those.")
    (block,) = wanted or blocks
    code = block.get("receiverCode", "")
    listed = [n for n in range(_COUNT) if {f"coefficientNum{n:02}", f"coefficientVal{n:02}"} & block.keys()]
    count = max([_USED - 1, *listed]) + 1
    flags, values = ([_number(block, f"coefficient{kind}{n:02}") for n in range(count)] for kind in ("Num", "Val"))
    found = field_system.from_flags(_number(block, "phi"), flags[:_USED], values[:_USED])
    warnings = [*found.warnings, _ORDER]
    if ignored := [f"P{n + 1}" for n in range(_USED, count) if flags[n] and values[n]]:
        warnings.append(f"Left out, as DISCOS ignores them: {listing(ignored)}.")
    if receiver and not wanted:
        warnings.append(f"The file's only model is for the receiver {code[:40]}, and not {receiver}.")
    return replace(found, format="discos", provenance={"receiver": code}, warnings=warnings)


def _parsed(text: str) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree

    try:
        return ElementTree.fromstring(text.strip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("The XML has a DTD or entities, which are not accepted: remove its <!DOCTYPE>.") from None
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"This is not valid XML: {error}.") from None


def _name(element: "Element") -> str:
    return element.tag.rpartition("}")[2]


def _fields(block: "Element") -> dict[str, str]:
    fields: dict[str, str] = {}
    for element in block:
        if _name(element) in fields:
            raise InputError(f"A <Receiver> has <{_name(element)[:40]}> twice.")
        fields[_name(element)] = plain(element.text or "").strip()
    return fields


def _number(block: dict[str, str], name: str) -> float:
    if name not in block:
        raise InputError(f"The <Receiver> has no <{name}>.")
    if not is_number(block[name]):
        raise InputError(f"<{name}> is {block[name][:40]!r}, which is not a number.")
    return float(block[name])
