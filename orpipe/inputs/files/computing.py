"""A source's `where` and `expressions`, run by a DuckDB that holds the export and can reach nothing else."""

import re
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress

import duckdb
import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.headers import nearest_header
from orpipe.model.settings.reading import FILE_NAME
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.settings.sources import SourceSettings

# The text of a cell whose expression failed. Validation refuses it like a spreadsheet's own errors.
FAILED = "#ERROR!"
_POSITION = "orpipe position"
_SEALING = """
    SET temp_directory = ''; SET memory_limit = '1GB'; SET python_enable_replacements = false;
    SET autoinstall_known_extensions = false; SET autoload_known_extensions = false;
    SET enable_external_access = false; SET lock_configuration = true
"""
# Macros take the place of the functions that read the machine's clock. `current_date` and its kin call these.
_CLOCK = """
    SET TimeZone = '{zone}';
    CREATE MACRO current_localtimestamp() AS TIMESTAMP '{now}';
    CREATE MACRO now() AS TIMESTAMPTZ '{now}';
    CREATE MACRO get_current_timestamp() AS now();
    CREATE MACRO transaction_timestamp() AS now();
    CREATE MACRO today() AS DATE '{now:%Y-%m-%d}';
    CREATE MACRO "current_date"() AS today();
    CREATE MACRO current_localtime() AS TIME '{now:%H:%M:%S}';
    CREATE MACRO get_current_time() AS TIMETZ '{now:%H:%M:%S}';
    CREATE MACRO age(since) AS system.main.age(today(), since), (till, since) AS system.main.age(till, since)
"""
# These errors quote only the SQL, so they can be shown. Others may quote a patient's data.
_OF_THE_TEXT = (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException)
_OF_A_ROW = (duckdb.DataError, duckdb.InvalidInputException)


class Computer:
    """Runs the SQL of one source on its export."""

    def __init__(
        self, table: str, source: SourceSettings, file: str, header: Sequence[str], schedule: ScheduleSettings
    ) -> None:
        self._table, self._source, self._file, self._header = table, source, file, header
        self._clock = _CLOCK.format(zone=schedule.zone.key, now=schedule.now())

    def kept(self, cells: pl.DataFrame, rows: pl.Series) -> pl.Series:
        """Which rows `where` keeps: true, false, or null if it cannot say.

        A row that gives null is tried again with its empty cells as empty text.
        """
        sql = f"CAST(({self._source.where}\n) AS BOOLEAN)"
        kept, failed = self._each_row("where", sql, cells)
        if failed.any():
            message = (
                f"`where` of [sources.{self._table}] cannot be worked out for this row. "
                "Correct the row, or write try_cast in place of cast."
            )
            raise InputError(
                Fault(message, self._file, row, rule="filter") for row in rows.filter(failed).unique().sort()
            )
        if kept.has_nulls():
            # In SQL, Status <> 'Suspended' would drop a patient whose status is merely empty.
            again, _ = self._each_row("where", sql, cells.with_columns(pl.col(pl.String).fill_null("")))
            kept = kept.fill_null(again)
        return kept

    def computed(self, cells: pl.DataFrame) -> Mapping[str, tuple[pl.Series, pl.Series]]:
        """Each expression's values, and the rows on which it fails."""
        expressions = self._source.expressions.items()
        return {name: self._each_row(f"expressions.{name}", f"({sql}\n)", cells) for name, sql in expressions}

    def _each_row(self, key: str, sql: str, cells: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
        nearest = None
        try:
            with suppress(*_OF_A_ROW):
                return self._column(sql, cells), pl.repeat(False, cells.height, eager=True)
            with suppress(duckdb.BinderException, *_OF_A_ROW):  # TRY takes no subquery
                return self._column(f"TRY({sql})", cells), self._column(
                    f"TRY({sql} IS NULL)", cells
                ).is_null()
            problem = "it fails on some row. Write try_cast in place of cast"
        except duckdb.PermissionException:
            problem = "it may read only the export's own columns, and no file or address"
        except duckdb.InterruptException:
            problem = f"it takes more than its time limit of {self._source.timeout_seconds:g} s. Simplify it"
        except _OF_THE_TEXT as error:
            problem, nearest = self._explained(str(error))
        except (duckdb.Error, ValueError) as error:
            problem = f"it must give one value for each row, within 1 GB of memory ({type(error).__name__})"
        message = f"sources.{self._table}.{key} cannot be run on {self._file}: {problem}."
        raise InputError(Fault(message, FILE_NAME, value=nearest, rule="setting"))

    def _column(self, sql: str, cells: pl.DataFrame) -> pl.Series:
        statement = f'SELECT {sql} AS result, "{_POSITION}" FROM export ORDER BY 2'
        with duckdb.connect(":memory:", config={"threads": 1}) as database:
            database.execute(self._clock)
            database.execute(_SEALING)
            if len(database.extract_statements(statement)) != 1:
                raise ValueError(sql)
            database.register("export", cells.with_row_index(_POSITION).to_arrow())
            watch = threading.Timer(self._source.timeout_seconds, database.interrupt)
            watch.start()
            try:
                found = pl.DataFrame(database.sql(statement).to_arrow_table())
            finally:
                watch.cancel()
        if found.shape != (cells.height, 2):
            raise ValueError(sql)
        return found.to_series()

    def _explained(self, error: str) -> tuple[str, str | None]:
        """The problem, and the export's header that may be meant."""
        reason = re.sub(r"^\w+ Error: ", "", error.partition("\n")[0]).rstrip(".!")
        if "not found in FROM" in reason:
            missing = reason.partition(" in FROM")[0]
            nearest = nearest_header(missing.partition('"')[2].rpartition('"')[0], (), self._header)
            shown = ". The value shown is the nearest header" * (nearest is not None)
            return f"{missing}. Put text in single quotes, and a header in double ones{shown}", nearest
        if "VARCHAR" in error:
            return f'{reason}. The cells are text: write cast("Units" as integer) for a number', None
        return f"{reason}. Correct it", None
