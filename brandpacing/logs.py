"""Logging: one JSON object a line for collectors, or plain text for a terminal."""

from typing import Any

from brandpacing import environment

# At INFO these log every task and every request: several lines a second when nothing is happening.
CHATTY = ("axes", "celery", "django", "gunicorn.access", "gunicorn.error", "kombu", "pgmq", "psycopg")

FORMATS: dict[str, dict[str, Any]] = {
    "json": {
        "()": "pythonjsonlogger.json.JsonFormatter",
        "fmt": "%(levelname)s %(name)s %(process)d %(message)s",
        "rename_fields": {"levelname": "level", "name": "logger"},
        "timestamp": "time",
    },
    "text": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s", "datefmt": "%Y-%m-%dT%H:%M:%SZ"},
}


def logging_config() -> dict[str, Any]:
    level = environment.choice("BRANDPACING_LOG_LEVEL", ("info", "debug", "warning", "error"))
    style = environment.choice("BRANDPACING_LOG_FORMAT", ("json", "text"))
    quiet = "WARNING" if level == "info" else level.upper()
    loggers = {name: {"handlers": [], "level": quiet, "propagate": True} for name in CHATTY}
    # Django leaves it to the server to drop the body of a HEAD response, and gunicorn warns each time.
    loggers["gunicorn.http.wsgi"] = {"level": "ERROR"}
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"line": dict(FORMATS[style])},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line"}},
        "root": {"handlers": ["stderr"], "level": level.upper()},
        "loggers": loggers,
    }
