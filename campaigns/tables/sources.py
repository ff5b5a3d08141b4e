"""Opens a path or a binary file, and unpacks gzip. A file's kind is told by its content, never its name."""

import gzip
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from campaigns.tables import limits
from campaigns.tables.errors import TableError

Source = str | os.PathLike[str] | IO[bytes]

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or password-protected workbook",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}


def name_of(source: Source) -> str:
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(path).name if isinstance(path, str | os.PathLike) else ""


def check_unpacked_size(size: int) -> None:
    if size > limits.MAX_UNPACKED_BYTES:
        limit = limits.MAX_UNPACKED_BYTES // limits.MEGABYTE
        raise TableError.because(f"It holds more than {limit} MB once unpacked, the limit. Split it.")


def starts_with(file: IO[bytes], signature: bytes) -> bool:
    file.seek(0)
    found = file.read(len(signature))
    file.seek(0)
    return found == signature


@contextmanager
def open_source(source: Source) -> Iterator[IO[bytes]]:
    """Give a seekable file of plain bytes. A file that the caller opened is left open."""
    with ExitStack() as stack:
        try:
            if isinstance(source, str | os.PathLike):
                file: IO[bytes] = stack.enter_context(Path(source).open("rb"))
            else:
                file = source
            if not file.seekable():
                file = _spool(file, stack)
            if starts_with(file, b"\x1f\x8b"):
                file = _spool(cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb")), stack)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise TableError.because("The gzip file is damaged or cut short. Download it again.") from error
        except OSError as error:
            raise TableError.because(f"It cannot be read: {error.strerror}.") from error
        check_unpacked_size(file.seek(0, os.SEEK_END))
        for signature, kind in _OTHER_FORMATS.items():
            if starts_with(file, signature):
                raise TableError.because(f"This is {kind}. Save it as CSV or as plain XLSX.")
        yield file


def _spool(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (the stack closes it)
    while block := stream.read(limits.MEGABYTE):
        copy.write(block)
        check_unpacked_size(copy.tell())
    return copy
