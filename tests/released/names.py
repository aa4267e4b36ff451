"""Every name that a program may rely on, one to a line."""

import inspect
from typing import Literal, get_args, get_origin

import duckdb
from pydantic import BaseModel

import orpipe
from orpipe.assets.layout import RunOptions
from orpipe.cli.main import cli
from orpipe.errors import Fault
from orpipe.model.settings import Settings
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES


def offered_names(site):
    """`site` is the folder of a site that has published."""
    return {*_python(), *_commands(), *_settings(), *_inputs(), *_published(site), *_dagster(site)}


def _python():
    yield from (f"python {name}" for name in orpipe.__all__ if getattr(orpipe, name))
    for function in (orpipe.solve_stage, orpipe.build_definitions):
        for place, p in enumerate(inspect.signature(function).parameters.values()):
            position = "" if p.kind is p.KEYWORD_ONLY else f" at {place}"
            yield f"python {function.__name__}({p.name}){position}"
    yield from (f"python Fault.{name}" for name in Fault.__dataclass_fields__)
    yield from (f"python OrpipeSite({name})" for name in orpipe.OrpipeSite.model().model_fields)


def _commands():
    for name in cli.list_commands(None):
        yield from (f"command {name} {flag}" for p in cli.get_command(None, name).params for flag in p.opts)


def _settings(section=Settings, prefix=""):
    for name, field in section.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from _settings(type(field.default), f"{prefix}{name}.")
        yield f"setting {prefix}{name}"
        for kind in (field.annotation, *get_args(field.annotation)):
            if get_origin(kind) is Literal:
                yield from (f"setting {prefix}{name} = {value}" for value in get_args(kind))
    if section is Settings:
        yield from _settings(SourceSettings, "sources.TABLE.")


def _inputs():
    for table in INPUT_TABLES.values():
        for column in table.columns:
            yield f"input {table.name}.{column.name}"
            yield from (f"input {table.name}.{column.name} = {choice}" for choice in column.choices)


def _published(site):
    sql = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE schema_name = 'main'"
    with duckdb.connect(site / "published/schedules.duckdb", read_only=True) as connection:
        columns = connection.execute(f"{sql} AND NOT internal").fetchall()
    yield from (f"published {table}.{column} {kind}" for table, column, kind in columns)
    yield from (f"parquet {file.name}" for file in (site / "published/parquet").iterdir())


def _dagster(site):
    repository = orpipe.build_definitions(site).get_repository_def()
    graph = repository.asset_graph
    yield from (f"asset {key.to_user_string()}" for key in graph.get_all_asset_keys())
    yield from (f"check {key.to_user_string()}" for key in graph.asset_check_keys)
    yield from (f"job {job.name}" for job in repository.get_all_jobs() if job.name.startswith("orpipe"))
    yield from (f"schedule {schedule.name}" for schedule in repository.schedule_defs)
    yield from (f"sensor {sensor.name}" for sensor in repository.sensor_defs)
    yield from (f"run option {name}" for name in RunOptions.model_fields)
