"""Connects to a hospital's database, whose address is in an environment variable and is never repeated."""

import os
import re
from collections.abc import Callable

import sqlalchemy
from sqlalchemy import exc
from sqlalchemy.engine import URL, Connection

# Drivers quote the host, user and database, so their words are only matched, never repeated.
_CAUSES = (
    (r"password|authenticat|login|access denied|role .* does not exist", "it refused the user or password"),
    (r"database .* does not exist|unknown database|unable to open", "there is no such database"),
    (r"time(d )?out", "it did not answer in time"),
    (r"resolve|translate host|name or service", "its host name is not known"),
    (r"refused", "nothing listens at that address"),
    (r"ssl|certificate", "the secure connection failed"),
)


def connect_to(url_env: str, adjusted: Callable[[URL], URL]) -> Connection | str:
    """A connection to the address in the variable `url_env`, or a message that says what went wrong."""
    if not re.fullmatch(r"[A-Za-z_]\w*", url_env):
        return "url_env must be the name of an environment variable. Put the address in that variable."
    if not (address := os.environ.get(url_env, "").strip()):
        return f"The environment variable {url_env} is not set. Set it to the database's address."
    try:
        url = sqlalchemy.make_url(re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", address))
        engine = sqlalchemy.create_engine(adjusted(url), poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        return (
            f"The database driver {error.name} is missing. Install it; for PostgreSQL it is psycopg[binary]."
        )
    except (exc.SQLAlchemyError, ValueError, TypeError):
        return f"{url_env} does not hold an address. Write it like postgresql://user:password@host/database."
    try:
        return engine.connect()
    except Exception as error:  # drivers raise more than the classes that SQLAlchemy wraps
        cause = next((cause for words, cause in _CAUSES if re.search(words, str(error), re.I)), None)
        return (
            f"The database in {url_env} cannot be reached{f': {cause}' if cause else ''}. "
            "Check the address, and that the server is running."
        )


def with_connect_limit(url: URL, seconds: int) -> URL:
    """Adds a time limit for connecting to a PostgreSQL address that has none of its own."""
    if url.get_driver_name().startswith("psycopg") and "connect_timeout" not in url.query:
        return url.update_query_dict({"connect_timeout": str(seconds)})
    return url
