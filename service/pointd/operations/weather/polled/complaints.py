"""Which of a station's problems are worth a line in the log and a row in its refusals."""

from collections import deque

_PERIOD_S = 3600.0
_MOST_IN_A_PERIOD = 10


class Complaints:
    """A problem is told when it begins or changes, and each hour that it lasts; but ten times an hour at most."""

    def __init__(self) -> None:
        self._told: str | None = None
        self._times = deque[float](maxlen=_MOST_IN_A_PERIOD)

    def is_due(self, problem: str, now_s: float) -> bool:
        """If so, it counts as told."""
        recent = sum(now_s - each < _PERIOD_S for each in self._times)
        if recent == _MOST_IN_A_PERIOD or (recent and problem == self._told):
            return False
        self._told = problem
        self._times.append(now_s)
        return True

    def end(self) -> bool:
        """Whether a problem had been told, so that its end is news too."""
        told, self._told = self._told, None
        return told is not None
