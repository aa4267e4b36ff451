"""`orpipe ui`: Dagster's web server and daemon, for one site."""

import json
import os
import signal
import socket
import subprocess
import sys

import click
from filelock import Timeout

from orpipe.cli.commands import open_site
from orpipe.cli.dagster_home import UI_LOCK, site_instance
from orpipe.definitions import SITE_VARIABLE
from orpipe.errors import InputError
from orpipe.site import Site
from orpipe.warehouse.locks import lock_named

HOST = "127.0.0.1"
_LOCATION = {"module_name": "orpipe.definitions", "attribute": "standalone", "location_name": "orpipe"}


def serve(site: Site, port: int) -> None:
    open_site(site)
    with socket.socket() as probe:
        if probe.connect_ex((HOST, port)) == 0:
            raise InputError(f"Port {port} is in use. Give another with --port.")
    with site_instance(site):
        workspace = site.dagster_home / "workspace.yaml"
        workspace.write_text(json.dumps({"load_from": [{"python_module": _LOCATION}]}))
    try:
        # Two daemons on one site would each launch every scheduled run.
        lock = lock_named(site, UI_LOCK).acquire(timeout=2)
    except Timeout:
        raise InputError(
            f"`orpipe ui` is already running for {site.root}. Use that one, or stop it."
        ) from None
    environment = {
        "DAGSTER_HOME": str(site.dagster_home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        SITE_VARIABLE: str(site.root),
    }
    command = [sys.executable, "-m", "dagster", "dev", "-w", str(workspace), "-h", HOST, "-p", str(port)]
    click.echo(f"The Dagster UI will be at http://{HOST}:{port}. Ctrl-C stops it.")
    with (
        lock,
        subprocess.Popen(command, cwd=site.dagster_home.parent, env=os.environ | environment) as server,
    ):
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: server.send_signal(signal.SIGINT))
        if server.wait():
            raise click.ClickException(f"Dagster stopped with status {server.returncode}.")
