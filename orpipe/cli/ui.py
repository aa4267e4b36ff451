"""`orpipe ui`: Dagster's web server and daemon, for one site."""

import contextlib
import json
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Iterator

import click
from filelock import Timeout

from orpipe.cli.commands import open_site
from orpipe.definitions import SITE_VARIABLE
from orpipe.errors import InputError
from orpipe.model.site import Site
from orpipe.outputs.database.staging import held_files
from orpipe.planning.chain.warming import compile_in_background
from orpipe.processes import start_module
from orpipe.store.dagster_home import UI_LOCK, fail_dead_runs, site_instance
from orpipe.store.locks import lock_named
from orpipe.store.run_history import tidy_runs

HOST = "127.0.0.1"
_LOCATION = {"module_name": "orpipe.definitions", "attribute": "standalone", "location_name": "orpipe"}
_TIDY_SECONDS = 600
_STOPPING_SECONDS = 60


def serve(site: Site, port: int) -> None:
    """Runs the web server and the daemon until interrupted, and tidies Dagster's runs every ten minutes."""
    settings = open_site(site)
    with socket.socket() as probe:
        if probe.connect_ex((HOST, port)) == 0:
            raise InputError(f"Port {port} is in use. Give another with --port.")
    with site_instance(site) as instance:
        fail_dead_runs(site, instance)
        workspace = site.dagster_home / "workspace.yaml"
        workspace.write_text(json.dumps({"load_from": [{"python_module": _LOCATION}]}))
    try:
        # Two daemons on one site would each launch every scheduled run.
        lock = lock_named(site, UI_LOCK).acquire(timeout=2)
    except Timeout:
        raise InputError(
            f"`orpipe ui` is already running for {site.root}. Use that one, or stop it."
        ) from None
    click.echo(f"The Dagster UI will be at http://{HOST}:{port}. Ctrl-C stops it.")
    compile_in_background(settings.stages)
    commands = {
        "dagster-webserver": ["-w", str(workspace), "-h", HOST, "-p", str(port)],
        "dagster-daemon": ["run", "-w", str(workspace)],
    }
    stop, tidy_at = threading.Event(), 0.0
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with lock, _services(site, commands) as services:
        while not stop.wait(0.5):
            for name, service in services.items():
                if service.poll() is not None and not stop.is_set():
                    raise click.ClickException(f"{name} stopped with status {service.returncode}.")
            if time.monotonic() > tidy_at:
                with contextlib.suppress(OSError), site_instance(site) as instance:
                    tidy_runs(site, instance)
                held_files(site)
                tidy_at = time.monotonic() + _TIDY_SECONDS


@contextlib.contextmanager
def _services(site: Site, commands: dict[str, list[str]]) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Starts the programs.

    Each stops when its standard input closes, and so also if this process is killed.
    """
    environment = {
        "DAGSTER_HOME": str(site.dagster_home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        SITE_VARIABLE: str(site.root),
    }
    services = {
        name: start_module(
            "orpipe.cli.service",
            name,
            *arguments,
            environment=environment,
            cwd=site.state,
            stdin=subprocess.PIPE,
        )
        for name, arguments in commands.items()
    }
    try:
        yield services
    finally:
        for service in services.values():
            assert service.stdin is not None
            service.stdin.close()
        for service in services.values():
            try:
                service.wait(_STOPPING_SECONDS)
            except subprocess.TimeoutExpired:
                service.kill()
