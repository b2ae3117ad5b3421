"""Single corrections a second, from one process."""

from statistics import median

from benchmarks.speed.figures import Figure, median_ratio
from benchmarks.speed.servers import pointd, released, rival, wrk

ROUNDS = 9
RELEASE = "7a88440"


def measure():
    with pointd() as us, released(RELEASE) as old, rival("behind_fastapi") as katpoint, rival("floor") as floor:
        rounds = [[wrk(server, 2)[1] for server in (katpoint, old, us, floor)] for _ in range(1 + ROUNDS)][1:]
    theirs, earlier, ours, empty = zip(*rounds, strict=True)
    over_katpoint, over_earlier, of_floor = (median_ratio(ours, each) for each in (theirs, earlier, empty))
    yield Figure(
        f"Single corrections: {median(ours):,.0f} a second, {over_katpoint:.1f} × katpoint behind FastAPI "
        f"({median(theirs):,.0f})",
        over_katpoint >= 2,
        over_katpoint >= 3,
    )
    yield Figure(f"Single corrections: {over_earlier:.2f} × {RELEASE} ({median(earlier):,.0f})", over_earlier >= 1.25)
    yield Figure(f"Single corrections: {of_floor:.2f} of the floor ({median(empty):,.0f})", aim=of_floor >= 0.8)
