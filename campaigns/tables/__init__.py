"""The one reader and writer of CSV and XLSX. docs/files.md states the rules it follows."""

from campaigns.tables.auction_log import AuctionLog, read_auction_log
from campaigns.tables.columns import Column, Role
from campaigns.tables.errors import Problem, Problems, TableError
from campaigns.tables.limits import MAX_UPLOAD_BYTES
from campaigns.tables.options import ReadOptions, add_read_arguments
from campaigns.tables.reader import look_at, read_table
from campaigns.tables.sources import Source
from campaigns.tables.table import Table
from campaigns.tables.writer import CONTENT_TYPES, Value, write_table

__all__ = [
    "CONTENT_TYPES",
    "MAX_UPLOAD_BYTES",
    "AuctionLog",
    "Column",
    "Problem",
    "Problems",
    "ReadOptions",
    "Role",
    "Source",
    "Table",
    "TableError",
    "Value",
    "add_read_arguments",
    "look_at",
    "read_auction_log",
    "read_table",
    "write_table",
]
