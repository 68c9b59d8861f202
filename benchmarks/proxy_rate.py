"""How many requests a second do our HTTP servers take through nginx, beside a plain aiohttp one?

    python benchmarks/proxy_rate.py [--seconds 10] [--rates 2000,5000]

Every job takes 100 ms. Both get the same client, nginx and jobs, turn and turn about, in one
process with four ports. A rate holds if every job succeeds, and the mean is within 3% of the
twin's. aiohttp only sleeps: it has no queue, and keeps no trace.
"""

import argparse
import asyncio
import socket
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import testbed
from analysis.programs.nginx import Nginx
from testbed.engines.emulator.cluster.instance import ray_instance
from testbed.engines.emulator.web.sockets import Sockets
from testbed.host.processes import tethered
from testbed.scenario import load_scenario

RATES = "2000,4000,6000,8000,10000,12000,15000,18000"
SERVERS, RUNTIME, LIMIT = 4, 0.1, 0.03


async def sleep_and_answer():
    from aiohttp import web

    async def handle(request):
        await asyncio.sleep(RUNTIME)
        return web.Response(text="OK", headers={"x-testbed-server": "0"})

    Sockets().close()  # which lets it open as many sockets as ours
    runner = web.ServerRunner(web.Server(handle, access_log=None))
    await runner.setup()
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(SERVERS)]
    for listener in listeners:
        await web.SockSite(runner, listener, backlog=4096).start()
    print(*(listener.getsockname()[1] for listener in listeners), flush=True)
    await asyncio.Event().wait()


def service(rate, seconds):
    """At load 0.5, where no copy waits."""
    return {
        "servers": {"count": SERVERS, "slots": round(2 * rate * RUNTIME / SERVERS)},
        "workload": {
            "arrivals": {"kind": "poisson", "rate": f"{rate}/s"},
            "size": {"kind": "constant", "value": f"{RUNTIME}s"},
        },
        "policy": {"kind": "random", "pick": "round-robin"},
        "run": {"jobs": round(rate * seconds), "warmup": 0.1},
    }


def gap(scenario, out, config):
    """None if some job failed, or the run had to stop."""
    summary = testbed.run(scenario, through="nginx", config=config, out=out, overwrite=True).summary
    whole = summary["jobs"]["completed"] == scenario["run"]["jobs"]
    return summary["noise"]["mean"] if whole else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=10, help="of each run")
    parser.add_argument("--rates", default=RATES)
    parser.add_argument("--aiohttp", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.aiohttp:
        return asyncio.run(sleep_and_answer())
    plain = tethered([sys.executable, __file__, "--aiohttp"], 1, stdout=subprocess.PIPE)
    with TemporaryDirectory() as folder, plain as server, ray_instance():
        theirs = "".join(f"server 127.0.0.1:{int(p)}; " for p in server.stdout.readline().split())
        template = Nginx(load_scenario(service(2000, 1))).template()
        config = Path(folder) / "aiohttp.conf"
        config.write_text(template.replace("server {{server}}", f"{theirs}\n# {{{{server}}}}"))
        configs, highest = {"testbed": None, "aiohttp": config}, {}
        misses = dict.fromkeys(configs, 0)
        for rate in map(int, options.rates.split(",")):
            for name in (name for name in configs if misses[name] < 2):
                found = gap(service(rate, options.seconds), Path(folder) / "run", configs[name])
                holds = found is not None and abs(found) <= LIMIT
                misses[name] += not holds
                highest |= {name: rate} if holds and not misses[name] else {}
                told = "didn't keep up" if found is None else f"{found:+.2%}"
                print(f"{rate:>7,}/s  {name:8} {told}", flush=True)
    print("Highest within 3%:", ", ".join(f"{name} {rate:,}/s" for name, rate in highest.items()))
    return 0 if highest.get("testbed", 0) >= 2000 else 1


if __name__ == "__main__":
    sys.exit(main())
