"""Interval stats in: each counted exactly once, and a batch stored whole or not at all."""

from campaigns.services.ingest.batch import Receipt, ingest, ingest_json
from campaigns.services.ingest.rows import Stat, parse_stats

__all__ = ["Receipt", "Stat", "ingest", "ingest_json", "parse_stats"]
