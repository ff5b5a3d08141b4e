"""Logging: one JSON object a line for collectors, or plain text for a terminal."""

from typing import Any

# These log every task sent, received, finished or expired: several lines a second when nothing happens.
CHATTY = ("celery", "kombu", "pgmq", "axes")

FORMATS = {
    "json": {
        "()": "pythonjsonlogger.json.JsonFormatter",
        "fmt": "%(levelname)s %(name)s %(process)d %(message)s",
        "rename_fields": {"levelname": "level", "name": "logger"},
        "timestamp": "time",
    },
    "text": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s", "datefmt": "%Y-%m-%dT%H:%M:%SZ"},
}


def logging_config(*, level: str, style: str) -> dict[str, Any]:
    quiet = "WARNING" if level == "info" else level.upper()
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"line": dict(FORMATS[style])},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line"}},
        "root": {"handlers": ["stderr"], "level": level.upper()},
        "loggers": {"django": {"handlers": [], "level": quiet}} | {name: {"level": quiet} for name in CHATTY},
    }
