"""Django reads a body by its declared length, and so takes a chunked one for empty."""

from collections.abc import Callable, Iterable
from tempfile import SpooledTemporaryFile
from typing import Any

from campaigns import limits

Application = Callable[[dict[str, Any], Any], Iterable[bytes]]

_PIECE_BYTES = 1 << 16
_IN_MEMORY_BYTES = 1 << 20


def with_lengths(application: Application) -> Application:
    """Reads such a body first, as far as its limit and one piece more, and declares what it read."""

    def measured(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        is_chunked = "chunked" in environ.get("HTTP_TRANSFER_ENCODING", "").lower()
        if not (is_chunked and environ.get("wsgi.input_terminated")) or environ.get("CONTENT_LENGTH"):
            return application(environ, start_response)
        most = limits.body_bytes(environ.get("PATH_INFO", ""))
        with SpooledTemporaryFile(_IN_MEMORY_BYTES) as body:
            try:
                while body.tell() <= most and (piece := environ["wsgi.input"].read(_PIECE_BYTES)):
                    body.write(piece)
            except OSError:
                return application(environ, start_response)  # which refuses a body with no length
            length = str(body.tell())
            body.seek(0)
            return application(environ | {"CONTENT_LENGTH": length, "wsgi.input": body}, start_response)

    return measured
