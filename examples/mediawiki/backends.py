"""Serve throwaway MediaWikis on loopback, one PHP process each, until Ctrl-C.

    sudo apt-get install --no-install-recommends mediawiki php-cli php-sqlite3
    python examples/mediawiki/backends.py [PORT ...]

Each backend has its own SQLite database, so that they share nothing but the machine.

Debian's package also brings Apache, which is not used here.
"""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

MEDIAWIKI = Path("/usr/share/mediawiki")
PAGE = "/index.php?title=Main_Page"
PORTS = (8081, 8082)
WARM_UP_REQUESTS = 10
START_SECONDS = 20


def install(folder: Path, port: int) -> dict[str, str]:
    """Install a wiki in `folder`, and return the environment that selects it."""
    settings = folder / "LocalSettings.php"
    environment = os.environ | {"MW_CONFIG_FILE": str(settings)}
    options = {
        "dbtype": "sqlite",
        "dbpath": folder,
        "confpath": folder,
        "server": f"http://127.0.0.1:{port}",
        "scriptpath": "",
        "pass": secrets.token_hex(16),
    }
    command = ["php", str(MEDIAWIKI / "maintenance/install.php")]
    command += [word for key, value in options.items() for word in (f"--{key}", str(value))]
    done = subprocess.run(
        [*command, "Testbed", "Admin"], env=environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"MediaWiki's installer failed:\n{done.stdout}{done.stderr}")
    with settings.open("a") as file:
        file.write(f"$wgCacheDirectory = '{folder}';\n$wgJobRunRate = 0;\n$wgPingback = false;\n")
    return environment


def fetch(port: int) -> None:
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", PAGE)
        response = connection.getresponse()
        response.read()
    finally:
        connection.close()
    if response.status != 200:
        sys.exit(f"the wiki on port {port} answered with status {response.status}")


def await_listening(server: subprocess.Popen[bytes], log: Path) -> None:
    """Go by the server's own word, so that another program on the port isn't taken for it."""
    deadline = time.monotonic() + START_SECONDS
    while "started" not in log.read_text():
        if server.poll() is not None or time.monotonic() > deadline:
            sys.exit(f"PHP's server didn't start:\n{log.read_text()}")
        time.sleep(0.05)


@contextmanager
def backends(ports: Sequence[int] = PORTS) -> Iterator[list[str]]:
    """Yield the URLs of warmed-up wikis."""
    if not (shutil.which("php") and MEDIAWIKI.is_dir()):
        sys.exit("install Debian's mediawiki, php-cli and php-sqlite3 first")
    with ExitStack() as stack:
        for port in ports:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wiki")))
            environment, log = install(folder, port), folder / "php.log"
            server = subprocess.Popen(
                ["php", "-q", "-S", f"127.0.0.1:{port}", "-t", str(MEDIAWIKI)],
                env=environment,
                stdout=stack.enter_context(log.open("w")),
                stderr=subprocess.STDOUT,
            )
            stack.enter_context(server)
            stack.callback(server.terminate)
            await_listening(server, log)
            for _ in range(WARM_UP_REQUESTS):
                fetch(port)
        yield [f"http://127.0.0.1:{port}{PAGE}" for port in ports]


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), backends([*map(int, sys.argv[1:])] or PORTS) as urls:
        print("Serving until Ctrl-C:", *urls, sep="\n", flush=True)
        signal.pause()
