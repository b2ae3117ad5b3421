"""Who is asking, and what they may do."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pointd.config import Config
from pointd.errors import ForbiddenError, listing

Role = Literal["control", "weather", "operator", "approver"]
Action = Literal[
    "post observations",
    "run fits",
    "push weather",
    "push sensors",
    "reset or hold the drift",
    "propose coefficients",
    "decide on proposals",
    "set local offsets",
    "mask observations",
    "record changes to the telescope",
]

_ROLES_THAT_MAY: dict[Action, tuple[Role, ...]] = {
    "post observations": ("control", "operator"),
    "run fits": ("control", "operator"),
    "set local offsets": ("control", "operator"),
    "mask observations": ("operator",),
    "record changes to the telescope": ("operator",),
    "push weather": ("weather", "operator"),
    "push sensors": ("weather", "operator"),
    "reset or hold the drift": ("operator",),
    "propose coefficients": ("operator",),
    "decide on proposals": ("approver",),
}


def digest_of(token: str) -> str:
    """Tokens are 128 random bits or more, so a fast, unsalted hash is as safe as a slow one."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


@dataclass(frozen=True)
class Principal:
    """A token's holder. One that is limited to any telescopes or stations reaches no others of either kind."""

    name: str
    roles: tuple[Role, ...] = ()
    telescopes: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()

    @cached_property
    def limited(self) -> bool:
        return bool(self.telescopes or self.stations)

    def refusal(self, action: Action) -> str | None:
        """Why it may not, or None if it may."""
        roles = _ROLES_THAT_MAY[action]
        if set(roles) & set(self.roles):
            return None
        return f"It takes the role {' or '.join(roles)} to {action}, but {self.name} has {listing(self.roles)}."

    def check_may(self, action: Action) -> None:
        if reason := self.refusal(action):
            raise ForbiddenError(reason)

    def sees_telescope(self, name: str) -> bool:
        return not self.limited or name in self.telescopes

    def sees_station(self, name: str, config: Config) -> bool:
        """Its own stations, and for reading those that its telescopes use."""
        used = (s for each in self.telescopes if each in config.telescopes for s in config.telescopes[each].stations)
        return not self.limited or name in self.stations or name in used

    def check_telescope(self, name: str) -> None:
        if not self.sees_telescope(name):
            raise self._outside_limits(name)

    def check_station(self, name: str, config: Config, writing: bool = False) -> None:
        if not self.sees_station(name, config) or (writing and self.limited and name not in self.stations):
            raise self._outside_limits(name)

    def telescopes_to_list(self, asked: str | None, config: Config) -> list[str] | None:
        """What a list may be drawn from; None for everything."""
        if asked is None:
            return list(self.telescopes) if self.limited else None
        self.check_telescope(asked)
        config.telescope(asked)
        return [asked]

    def _outside_limits(self, name: str) -> ForbiddenError:
        return ForbiddenError(f"{self.name}'s token is for {listing(self.telescopes + self.stations)}, not {name}.")


ANYONE = Principal("anyone")
"""A caller with no token, where reads are open."""
