"""The Django project: settings, URLs, Celery and the command line."""

from importlib.metadata import version

__version__ = version("brandpacing")
