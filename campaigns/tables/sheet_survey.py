"""A quick pass over a workbook's XML for what Calamine does not tell.

Calamine lays a sheet out as one rectangle before anything can be counted, gives an error cell or a formula
without a saved result as an empty cell, and drops the currency sign that a cell's format shows.
"""

import re
from collections import deque
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field
from functools import reduce
from posixpath import normpath
from xml.etree.ElementTree import Element, fromstring
from zipfile import BadZipFile, ZipFile

from campaigns.tables import limits
from campaigns.tables.currencies import is_currency
from campaigns.tables.errors import TableError
from campaigns.tables.grid import FormatSigns
from campaigns.tables.sources import check_unpacked_size

NO_RESULT = "#NO SAVED RESULT!"

_CELL = re.compile(
    rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"([^<>]*)(?<!/)>(.{0,9000}?)</(?:\w+:)?c>', re.DOTALL
)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_BUILT_IN_FORMATS: dict[str | None, str] = {"9": "%", "10": "%"}
_STYLE = re.compile(rb' s="(\d{1,6})"')
_SHOWN_IN_FORMAT = re.compile(r'\[\$([^\]-]*)[^\]]*\]|"([^"]*)"|([$€£¥₹%])')


@dataclass
class Survey:
    rows: int = 1
    columns: int = 1
    faults: dict[int, dict[int, str]] = field(default_factory=dict)  # row -> column index -> error text
    signs: FormatSigns = field(default_factory=dict)

    @property
    def too_large(self) -> bool:
        return self.columns > limits.MAX_COLUMNS or self.rows * self.columns > limits.MAX_SHEET_CELLS

    @staticmethod
    def check_together(surveys: list["Survey"]) -> None:
        cells = sum(survey.rows * survey.columns for survey in surveys)
        if cells > limits.MAX_SHEET_CELLS or any(survey.too_large for survey in surveys):
            raise TableError.because(
                f"The workbook spans more than {limits.MAX_SHEET_CELLS:,} cells or "
                f"{limits.MAX_COLUMNS} columns, the limit. Delete stray cells far from the table, "
                "choose one sheet (--sheet), or save it as CSV."
            )


def survey_sheets(archive: ZipFile) -> dict[str, Survey]:
    """A survey of each sheet, by the sheet's name."""
    check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" not in archive.namelist():
        raise TableError.because(
            "This is a zip archive, not an XLSX workbook. Unpack it, or save it as XLSX."
        )
    parts = {
        link.attrib["Id"]: normpath(target if target.startswith("/") else f"xl/{target}").lstrip("/")
        for link in _parse(archive, "xl/_rels/workbook.xml.rels")
        if (target := link.attrib["Target"])
    }
    sheets = {
        sheet.attrib["name"]: parts[link]
        for sheet in _parse(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.attrib.items()
        if key.endswith("}id") and link
    }
    signs = _signs_by_style(archive)
    surveys = {part: _survey(archive, part, signs) for part in set(sheets.values())}
    for part in set(archive.namelist()) - set(surveys):
        deque(_blocks(archive, part), maxlen=0)
    return {name: surveys[part] for name, part in sheets.items()}


def _blocks(archive: ZipFile, part: str) -> Iterator[bytes]:
    """A part's content. Calamine does not stop at the size that the archive declares, so that is checked."""
    member = copy(archive.getinfo(part))
    member.file_size += 1
    with archive.open(member) as stream:
        size = 0
        while block := stream.read(limits.MEGABYTE):
            size += len(block)
            yield block
    if size == member.file_size:
        raise BadZipFile(f"{part} is longer than declared")


def _parse(archive: ZipFile, part: str) -> Element:
    if archive.getinfo(part).file_size > 20 * limits.MEGABYTE:
        raise TableError.because("The workbook has too many styles or names. Save it as CSV.")
    content = archive.read(part)
    if b"<!ENTITY" in content:
        raise TableError.because("The workbook defines XML entities, which spreadsheets never do.")
    return fromstring(content)


def _signs_by_style(archive: ZipFile) -> dict[int, str]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = _parse(archive, "xl/styles.xml")
    by_format = _BUILT_IN_FORMATS | {
        number_format.get("numFmtId"): sign
        for number_format in styles.iterfind("{*}numFmts/{*}numFmt")
        for shown in _SHOWN_IN_FORMAT.findall(number_format.get("formatCode", ""))
        if is_currency(sign := "".join(shown).strip()) or shown[2] == "%"
    }
    formats = (style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {index: by_format[each] for index, each in enumerate(formats) if each in by_format}


def _survey(archive: ZipFile, part: str, signs: dict[int, str]) -> Survey:
    survey = Survey()
    overlap = b""
    for fresh in _blocks(archive, part):
        block = overlap + fresh
        _measure(block, survey)
        if survey.too_large:
            break
        # Formats are taken from the top of the sheet only, so that a long log stays quick.
        if (signs and not overlap) or b't="e"' in block or b"f>" in block:
            _inspect(block, survey, signs if not overlap else {})
        overlap = block[-10_000:]
    return survey


def _measure(block: bytes, survey: Survey) -> None:
    """Grow the survey to hold every cell, looking only at those that may lie outside it."""
    position = 0
    while not survey.too_large and (found := _outside(survey).search(block, position)):
        survey.columns = max(survey.columns, _column_index(found[1].upper()) + 1)
        survey.rows = max(survey.rows, int(found[2][:12]))
        position = found.end()


def _outside(survey: Survey) -> re.Pattern[bytes]:
    first, last = divmod(survey.columns - 1, 26)
    letters = f"[A-{chr(65 + last)}]" if not first else f"(?:[A-Z]|{chr(64 + first)}[A-{chr(65 + last)}])"
    if first > 1:
        letters = f"(?:{letters}|[A-{chr(63 + first)}][A-Z])"
    # Rows are known to their leading digit, which is near enough for a limit and keeps the pattern short.
    more = len(str(survey.rows)) - 1
    digits = rf"(?:[1-{str(survey.rows)[0]}]\d{{{more}}}|\d{{0,{more}}})"
    return re.compile(
        rf"""r=["'](?!{letters}{digits}["'])([A-Za-z]{{1,9}})(\d+)["'][^<>]*+(?<!/)>""".encode()
    )


def _inspect(block: bytes, survey: Survey, signs: dict[int, str]) -> None:
    for letters, number, attributes, content in _CELL.findall(block):
        row, index = int(number), _column_index(letters)
        value = _VALUE.search(content)
        if b't="e"' in attributes:
            survey.faults.setdefault(row, {})[index] = value[1].decode(errors="replace") if value else "#N/A"
        elif not value and b't="str"' not in attributes and _FORMULA.search(content):
            survey.faults.setdefault(row, {})[index] = NO_RESULT
        elif value and (style := _STYLE.search(attributes)) and (sign := signs.get(int(style[1]))):
            survey.signs.setdefault(index, {}).setdefault(sign, set()).add(row)


def _column_index(letters: bytes) -> int:
    return reduce(lambda total, letter: total * 26 + letter - 64, letters, 0) - 1
