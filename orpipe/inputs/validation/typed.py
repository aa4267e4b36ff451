"""Import these from validate.py."""

from orpipe.inputs.validation.validate import typed_tables
from orpipe.inputs.validation.validate import validate_tables as validate_quickly

__all__ = ["typed_tables", "validate_quickly"]
