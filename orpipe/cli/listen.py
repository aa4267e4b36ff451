"""The commands that talk to other systems."""

import contextlib
import math
import sys

import click

from orpipe.cli.options import site_argument
from orpipe.errors import InputError
from orpipe.model.site import Site


@click.command()
@site_argument()
@click.option("--host", default="127.0.0.1", show_default=True, help="MLLP has no login and no encryption.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=2575, show_default=True, help="0 takes any free one."
)
def listen(site: Site, host: str, port: int) -> None:
    """Receive HL7 messages over MLLP, until interrupted."""
    from orpipe.inputs.feeds.hl7.listener import Listener
    from orpipe.inputs.feeds.store import open_store
    from orpipe.model.settings.reading import read_settings

    site.require()
    settings = read_settings(site.settings_file)
    with open_store(site) as store:
        try:
            listener = Listener(store, settings, host, port, _log)
        except OSError as error:
            raise InputError(
                f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
            ) from None
        with listener, contextlib.suppress(KeyboardInterrupt):
            click.echo(f"Listening on {host}:{listener.server_address[1]}. Stop with Ctrl-C.")
            listener.serve_forever()


@click.command()
@site_argument()
@click.option(
    "--skip", type=click.Choice(["hl7", "fhir"]), help="Give up that format's first refused message."
)
def send(site: Site, skip: str | None) -> None:
    """Send waiting messages, and catch the hospital's database up. The status is 1 if anything is left."""
    from orpipe.model.settings.reading import read_settings
    from orpipe.runs.hospital_database import catch_up, lag
    from orpipe.runs.outbox import send_waiting

    site.require()
    settings = read_settings(site.settings_file)
    if not settings.feeds.out.is_sent and not settings.publish.sql.url_env:
        raise InputError(
            "This site sends nothing. Set mllp_host or url_env under [feeds.out], or url_env under "
            "[publish.sql], in orpipe.toml."
        )
    lines, is_settled = send_waiting(site, settings, math.inf, skip)
    if settings.publish.sql.url_env:
        catch_up(site, settings)
        problem = lag(site, settings)
        lines.append(f"The hospital's database is {f'behind. {problem}' if problem else 'up to date.'}")
        is_settled &= not problem
    click.echo("\n".join(lines) or "Nothing waits to be sent.")
    if not is_settled:
        sys.exit(1)


def _log(line: str) -> None:
    """A log that can no longer be written must not cost a sender its answer."""
    with contextlib.suppress(OSError):
        click.echo(line, err=True)
