from typing import Literal

from pydantic import Field

from orpipe.settings.base import Section


class SourceSettings(Section):
    file: str | None = Field(None, description="A file in the inbox. A pattern takes the newest match.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Needed only where the file leaves it open."
    )
    columns: dict[str, str] = Field({}, description="Our column's name = the export's header.")
    constants: dict[str, str | int | float | list[str]] = Field(
        {}, description="Our column's name = a value for every row."
    )
    query: str | None = Field(None, description="A SQL query to read in place of a file.")
    url_env: str | None = Field(None, description="The environment variable with the database's address.")
