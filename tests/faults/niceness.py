"""Jobs for a worker. They are apart from the tests, which a worker that gives way would be slow to import."""

import os

from pointd.runtime.priority import at_full_priority


def niceness():
    return os.getpriority(os.PRIO_PROCESS, 0)


@at_full_priority
def niceness_while_writing():
    return niceness()
