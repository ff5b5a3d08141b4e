"""CSV and its kin: works out the encoding and the delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import IO

from campaigns.tables import limits
from campaigns.tables.columns import HEADER_SEARCH_ROWS, Column, Header, find_header
from campaigns.tables.errors import TableError, quoted
from campaigns.tables.grid import Grid, Row

ENCODING_FIX = "Save the file as UTF-8, or choose its encoding (--encoding)."

_NOT_TEXT = "It is not a text file or a workbook. Save it as CSV or XLSX."
_OTHER_CODE_PAGES = ("cp932",)  # of languages whose headers are known, and so prove the code page
_DELIMITERS = ",;\t|"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)', re.IGNORECASE)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_RARE_SIGN = r"[¤¦¨¬¯\xb8¹¼¾÷ƒ\u02c6\u02dc†‡‰]"
# What other code pages look like when read as Windows-1252, and Western text does not.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0«»\u2013—\u2018\u2019“”„…€]{3}"  # a run of accented letters and signs
    r"|[^\x00-\x7f\xa0]{4}"
    rf"|[^\x00-\x7f]{_RARE_SIGN}|{_RARE_SIGN}[^ \d]"
    r"|[A-Za-z][³¿ŸÐÞðþ¥£][a-z]|[a-z][ŠŽŒÀ-ÖØ-Þ][a-z]"  # a sign or a capital inside a word
    r"|Ã[\x80-¿]"  # UTF-8
)


def looks_misdecoded(text: str) -> bool:
    return bool(_NOT_WESTERN.search(text))


def read_delimited(file: IO[bytes], columns: Sequence[Column], *, encoding: str) -> Grid:
    encoding, assumed = _choose_encoding(file, encoding)
    for other in _OTHER_CODE_PAGES if assumed else ():
        with suppress(TableError):
            header = (grid := _read(file, columns, other, assumed=False)).header
            if header.score[0] and any(not each.alias.isascii() for each in header.headings.values()):
                return grid
    return _read(file, columns, encoding, assumed=assumed)


def _read(file: IO[bytes], columns: Sequence[Column], encoding: str, *, assumed: bool) -> Grid:
    sample = list(islice(_lines(file, encoding), 2 * HEADER_SEARCH_ROWS))
    declared = _DECLARED_DELIMITER.match(sample[0]) if sample else None
    headers = {
        delimiter: _header(sample, delimiter, columns)
        for delimiter in (declared[1] if declared and declared[1] in _DELIMITERS else _DELIMITERS)
    }
    delimiter = max(headers, key=lambda each: (headers[each].score, len(headers[each].cells)))
    header = headers[delimiter]
    if len(header.cells) == 1:
        delimiter = ";"  # In a file of one column, a comma belongs to the number.
    rows = islice(_rows(_lines(file, encoding), delimiter), header.row, None)
    return Grid(header, rows, delimiter=delimiter, encoding_assumed=assumed)


def _header(sample: list[str], delimiter: str, columns: Sequence[Column]) -> Header:
    rows: list[Row] = []
    with suppress(csv.Error):  # It may be the wrong delimiter. Reading with the right one reports faults.
        for row in islice(csv.reader(sample, delimiter=delimiter, skipinitialspace=True), HEADER_SEARCH_ROWS):
            rows.append(row[: limits.MAX_COLUMNS])
    return find_header(rows, columns)


def _rows(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    # No line holds a NUL, so this one comes out as a row of its own unless an open quote swallows it.
    rows = csv.reader(chain(lines, ["\0"]), delimiter=delimiter, skipinitialspace=True)
    number, widest = 0, limits.MAX_COLUMNS
    unclosed = "A quote mark opens here and never closes. Close it or remove it."
    try:
        last = next(rows)
        for number, row in enumerate(rows, start=1):
            if len(last) > widest:
                raise TableError.because(f"It has more than {widest} columns, the limit.", row=number)
            yield last
            last = row
    except csv.Error as error:
        raise TableError.because(f"A cell is too long. {unclosed}", row=number + 2) from error
    if last != ["\0"]:
        raise TableError.because(unclosed, row=number + 1)


def _lines(file: IO[bytes], encoding: str) -> Iterator[str]:
    return chain.from_iterable(_blocks_of_lines(file, encoding))


def _blocks_of_lines(file: IO[bytes], encoding: str) -> Iterator[list[str]]:
    rest = ""
    for text in _decode(file, encoding):
        if "\0" in text:
            raise TableError.because(_NOT_TEXT)
        lines = io.StringIO(rest + text, newline="").readlines()
        rest = lines.pop() if lines else ""
        if len(rest) > limits.MAX_LINE_BYTES:
            raise TableError.because(f"A line is longer than {limits.MAX_LINE_BYTES // 1024} KB, the limit.")
        yield lines
    if rest := rest.rstrip("\x1a"):  # the end-of-file mark of DOS tools
        yield [rest]


def _decode(file: IO[bytes], encoding: str) -> Iterator[str]:
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    row = 1
    try:
        while block := file.read(64 * 1024):
            yield (text := decoder.decode(block))
            row += text.count("\n")
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            row += error.object.count(b"\n", 0, error.start)
        message = f"The text is not valid {encoding.removesuffix('-sig')}. {ENCODING_FIX}"
        raise TableError.because(message, row=row) from error


def _choose_encoding(file: IO[bytes], chosen: str) -> tuple[str, bool]:
    """The encoding, and whether it is only assumed."""
    file.seek(0)
    start = file.read(200)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding, False
    if chosen:
        try:
            "a".encode(chosen)  # also refuses codecs that are not text encodings
        except (LookupError, ValueError) as error:
            raise TableError.because(f"{quoted(chosen)} is not an encoding. Try utf-8 or cp1252.") from error
        return chosen, False
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be", False
    if 0 in start:
        raise TableError.because(_NOT_TEXT)
    try:
        for _ in _decode(file, "utf-8"):
            pass
    except TableError:
        return "cp1252", True
    return "utf-8", False
