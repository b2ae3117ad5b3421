"""`make bench`, or `make bench ARGS='array memory'` for some parts. It fails if a "must reach" is missed."""

import gc
import sys

import psutil

from benchmarks.speed import array, in_process, latency, memory, start_up, throughput

PARTS = {
    "throughput": throughput.measure,
    "in-process": in_process.measure,
    "array": array.measure,
    "drifting-array": array.measure_drifting,
    "large-array": array.measure_large,
    "latency": latency.measure,
    "memory": memory.measure,
    "start-up": start_up.measure,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}. There are: {', '.join(PARTS)}.")
    gc.freeze()  # or this process would pause for 100 ms to walk its imports, and count that against the server
    missed = False
    for name in sys.argv[1:] or PARTS:
        psutil.cpu_times_percent()
        for figure in PARTS[name]():
            print(figure, flush=True)
            missed |= figure.must is not None and not figure.must
        # On a virtual machine, other guests' work shows as late answers that are no fault of ours.
        print(f"({name}: the host took {getattr(psutil.cpu_times_percent(), 'steal', 0):.1f} % of the cores' time)")
    sys.exit(missed)
