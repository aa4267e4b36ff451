"""Where a site's results and failures go. An address is always in an environment variable."""

from typing import Annotated

from pydantic import BeforeValidator, Field, model_validator

from orpipe.model.settings.base import Section

_Address = Annotated[str, Field(pattern=r"^[^@\s,;<>]+@[^@\s,;<>]+$")]


class SqlCopySettings(Section):
    url_env: str | None = Field(
        default=None,
        examples=["HOSPITAL_DB_URL"],
        description="The environment variable with your database's address.",
    )
    schema_name: str = Field(
        default="orpipe", alias="schema", min_length=1, description="The schema that takes the tables."
    )


class PublishSettings(Section):
    sql: SqlCopySettings = SqlCopySettings()


class AlertsSettings(Section):
    webhook_env: str | None = Field(
        default=None,
        examples=["ALERT_WEBHOOK"],
        description='The environment variable with a URL, to which each alert is posted as `{"text": ...}`.',
    )
    email_to: Annotated[
        tuple[_Address, ...],
        BeforeValidator(lambda to: to.replace(",", " ").split() if isinstance(to, str) else to),
    ] = Field(default=(), examples=[["theatres@example.org"]], description="Who gets each alert by mail.")
    email_from: _Address | None = Field(
        default=None,
        examples=["orpipe@example.org"],
        description="The sender. By default, the first recipient.",
    )
    smtp_url_env: str | None = Field(
        default=None,
        examples=["SMTP_URL"],
        description="The environment variable with the mail server, like `smtp://user:password@host:587`.",
    )

    @model_validator(mode="after")
    def _mail_is_whole(self) -> "AlertsSettings":
        if bool(self.email_to) != bool(self.smtp_url_env):
            raise ValueError("email_to and smtp_url_env need each other")
        return self

    @property
    def is_on(self) -> bool:
        return bool(self.webhook_env or self.email_to)
