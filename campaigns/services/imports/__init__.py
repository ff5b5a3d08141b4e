"""Campaigns and stats in from a file: all or nothing, and through the same services as the API."""

from campaigns.services.imports.mappings import FileMapping
from campaigns.services.imports.outcome import Outcome
from campaigns.services.imports.run import KINDS, import_file

__all__ = ["KINDS", "FileMapping", "Outcome", "import_file"]
