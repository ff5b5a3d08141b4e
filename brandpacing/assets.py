"""Static files that browsers may keep for a year, with no build or collect step."""

import hashlib
from functools import cache
from pathlib import Path

from django.contrib.staticfiles import finders
from django.contrib.staticfiles.storage import StaticFilesStorage
from django.http import HttpRequest, HttpResponseBase
from whitenoise.middleware import WhiteNoiseMiddleware
from whitenoise.responders import StaticFile


@cache
def _fingerprint(name: str) -> str | None:
    found = finders.find(name)
    if not found or not Path(found).is_file():
        return None
    return hashlib.sha256(Path(found).read_bytes()).hexdigest()[:12]


class VersionedStorage(StaticFilesStorage):
    """Puts a file's fingerprint in its URL, so that an upgrade changes the URL."""

    def url(self, name: str | None) -> str:
        fingerprint = _fingerprint(name) if name else None
        return super().url(name) + (f"?v={fingerprint}" if fingerprint else "")


class AssetMiddleware(WhiteNoiseMiddleware):
    @staticmethod
    def serve(static_file: StaticFile, request: HttpRequest) -> HttpResponseBase:
        if tag := request.META.get("HTTP_IF_NONE_MATCH"):
            # Compression marks the tag as weak on the way out, and WhiteNoise compares it as text.
            request.META["HTTP_IF_NONE_MATCH"] = tag.removeprefix("W/")
        response = WhiteNoiseMiddleware.serve(static_file, request)
        if "v" in request.GET:
            response["Cache-Control"] = "public, max-age=31536000, immutable"
        return response
