"""Do nginx, HAProxy and Envoy do what their twins do?

    python benchmarks/proxies.py [--only WORD]... [--scale 1]

Each setting is one `testbed run --through`, in real time. A figure is shown to hold if the 95%
interval of its gap to the twin, on the same jobs, is within its limit. A run with faults has no
steady state to give an interval, so there the gap itself must be. A program that isn't on the
PATH is skipped. All of it takes about 20 minutes.
"""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import testbed
from testbed.engines.emulator.cluster.instance import ray_instance

SERVICE = {
    "servers": {"count": 32, "slots": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "rate": "1000/s"},
        "size": {
            "kind": "hyper-erlang",
            "weights": [0.795653, 0.171873, 0.032474],
            "phases": [22, 25, 121],
            "means": ["59.4ms", "80.4ms", "654ms"],
        },
        "runtime": "independent",
    },
    "policy": {"kind": "random"},
}
LIMITS = {"mean": 0.05, "p99": 0.10, "reliability": 0.02}


def pick(name):
    return {"policy.pick": name}


def hedge(delay, **keys):
    return {"policy": {"kind": "hedge", "delay": delay, "pick": "round-robin", **keys}}


TURNS, SHORTEST = pick("round-robin"), {"policy": {"kind": "jsq"}}
RETRIES = {"retry": {"attempts": 3, "timeout": "200ms"}}
RUN_ON = {"cancellation.when": "never"}
FULL = {"servers.queue_limit": 1, "servers.count": 22}
PLACES = {"kind": "concurrency", "share": 0, "minimum": 3}
BACKOFF = {"retry.backoff": "40ms", "retry.multiplier": 2, "retry.jitter": "full"}


def bad_day(*faults, rate=770):
    """Four replicas at a load of 0.5, so that one of them matters."""
    servers = {"count": 4, "slots": 32, "faults": list(faults)}
    return {"servers": servers, "workload.arrivals.rate": f"{rate}/s"}


def fault(kind, server=0, at=0, duration=None, **keys):
    times = {"at": f"{at}s", "duration": duration and f"{duration}s"}
    return {"kind": kind, "servers": [server], **times, **keys}


REFUSING = bad_day(fault("crash", seen="refused"))
OUTAGES = bad_day(fault("crash", 0, 4, 7, seen="refused"), fault("crash", 1, 15, 7, seen="silent"))
DEPLOY = bad_day(
    *(fault("drain", n, 3 + 4 * n, 4) for n in range(4)),
    *(fault("crash", n, 3.3 + 4 * n, 3, seen="refused") for n in range(4)),
    rate=1050,
)
EJECT = {"health.eject": {"after": 5, "duration": "3s"}}
CHECK = {"health.check": {"every": "1s", "timeout": "500ms"}, "retry.timeout": "1s"}

# The program, what is tried, its keys, and the thousands of jobs that it takes to tell.
SETTINGS = [
    ("nginx", "round robin", TURNS, 30),
    ("nginx", "`random`", {}, 90),
    ("nginx", "`random two least_conn`", pick("least-request"), 40),
    ("nginx", "`least_conn`", SHORTEST, 30),
    ("nginx", "round robin; 200 ms, 3 tries", TURNS | RETRIES, 30),
    ("nginx", "`random`; a queue of 1 at load 0.93, 2 tries", FULL | {"retry.attempts": 2}, 30),
    ("haproxy", "`roundrobin`; a queue of 1 at load 0.93", TURNS | FULL, 30),
    ("haproxy", "`random(2)`", pick("two-choices"), 40),
    ("haproxy", "`leastconn`", SHORTEST, 30),
    ("haproxy", "`random(1)`; 200 ms, 3 tries", RETRIES, 40),
    (
        "haproxy",
        "`leastconn`; 200 ms, 3 tries; servers don't stop",
        SHORTEST | RETRIES | RUN_ON,
        40,
    ),
    ("envoy", "`LEAST_REQUEST`", pick("two-choices"), 40),
    ("envoy", "`FULL_SCAN`; 2 proxies", SHORTEST | {"dispatchers.count": 2}, 30),
    (
        "envoy",
        "`RANDOM`; 200 ms, 3 tries, backoff, a 20% budget; copies fail at 3/s",
        RETRIES | BACKOFF | {"retry.budget": "concurrency", "servers.failure_rate": "3/s"},
        40,
    ),
    ("envoy", "3 copies, 100 ms apart", hedge("100ms", d=3), 30),
    ("envoy", "a hedge at 100 ms, 3 at once", hedge("100ms", budget=PLACES), 60),
    ("envoy", "a hedge at 100 ms, 1 at once", hedge("100ms", budget=PLACES | {"minimum": 1}), 40),
    ("envoy", "a hedge at 200 ms; servers don't stop", hedge("200ms") | RUN_ON, 60),
    ("envoy", "fault: `LEAST_REQUEST`; one refuses", REFUSING | pick("two-choices"), 30),
    ("envoy", "fault: outlier detection; one refuses", REFUSING | TURNS | EJECT, 12),
    ("nginx", "fault: `random`, 2 tries; one refuses", REFUSING | {"retry.attempts": 2}, 12),
    (
        "envoy",
        "fault: a hedge at 100 ms; one is silent",
        bad_day(fault("crash", seen="silent")) | hedge("100ms", pick="random"),
        12,
    ),
    ("haproxy", "fault: checks; one refuses, then one is silent", OUTAGES | TURNS | CHECK, 20),
    ("envoy", "fault: checks; one refuses, then one is silent", OUTAGES | TURNS | CHECK, 20),
    (
        "nginx",
        "fault: `max_fails`; the same",
        OUTAGES | TURNS | EJECT | {"retry.timeout": "1s"},
        20,
    ),
    (
        "envoy",
        "fault: outlier detection; one fails 60%",
        bad_day(fault("errors", share=0.6)) | TURNS | EJECT,
        15,
    ),
    *(
        (program, "fault: a rolling deploy", DEPLOY | SHORTEST, 22)
        for program in ("nginx", "haproxy", "envoy")
    ),
]


def gap(aspect):
    """Its value and interval: as a share of the twin's figure, or for reliability, as it is."""
    base = 1 if aspect["name"] == "reliability" else aspect["twin"]
    ends = [aspect["difference"][key] for key in ("value", "low", "high")]
    return [float("nan") if end is None else end / base for end in ends]


def row(title, summary):
    """The table's row, and whether every figure is shown to hold."""
    through = summary["through"]
    aspects = {each["name"]: each for each in through["aspects"]}
    cells, holds = [], True
    for name, limit in LIMITS.items():
        value, low, high = gap(aspect := aspects[name])
        holds &= abs(value) < limit if summary["incidents"] else -limit < low <= high < limit
        if name == "reliability":
            cells.append(f"{aspect['measured']:.1%} ({aspect['twin']:.1%})")
        else:
            spread = max(high - value, value - low)
            cells.append(f"{1000 * aspect['measured']:,.0f} | {value:+z.1%} ± {100 * spread:.1f}")
    copies = f"{aspects['copies']['measured']:.2f} ({aspects['copies']['twin']:.2f})"
    odd = [a["name"] for a in through["aspects"] if a["verdict"] == "disagrees" or "excuse" in a]
    verdict = through["verdict"] + f" ({', '.join(odd)})" * bool(odd) + ", not shown" * (not holds)
    name = f"{through['name']} {through['version']}"
    return "| " + " | ".join([name, title, *cells, copies, verdict]) + " |", holds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", action="append", help="settings that have this word")
    parser.add_argument("--scale", type=float, default=1, help="of each run's length")
    parser.add_argument("--out", type=Path, help="keep the run folders here")
    options = parser.parse_args()
    print("| Program | Setting | Mean (ms) | Gap | p99 (ms) | Gap | Succeed | Copies | Verdict |")
    print("|" + " --- |" * 9)
    all_hold = True
    with TemporaryDirectory() as scratch, ray_instance():
        for number, (program, title, keys, thousands) in enumerate(SETTINGS):
            wanted = any(word in f"{program} {title}" for word in options.only or [""])
            if wanted and shutil.which(program):
                jobs = {"run.jobs": round(1000 * thousands * options.scale)}
                out = (options.out or Path(scratch)) / str(number)
                run = testbed.run(SERVICE, jobs | keys, through=program, out=out, overwrite=True)
                line, holds = row(title, run.summary)
                print(line, flush=True)
                all_hold &= holds
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main())
