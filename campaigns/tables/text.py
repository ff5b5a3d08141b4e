"""Empty cells, and keeping text from being taken for a formula or an empty cell."""

import re
import unicodedata

_DASHES = frozenset({"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "[]"})
# As text these could be a real name, so only numbers and times take them for empty.
_NO_VALUE = _DASHES | {"n/a", "na", "null", "none", "nan", "\\n"}
_RISKY_START = r"[-=+@\s\N{EN DASH}\N{EM DASH}\uff1d\uff0b\uff0d\uff20]"
_NEEDS_GUARD = re.compile(rf"'*(?:{_RISKY_START}|\[\]$)")
_GUARDED = re.compile(rf"'+(?:{_RISKY_START}|\[\]$)")
# Some tools write ="00123" to stop a spreadsheet from dropping the zeros.
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_SHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|REF|VALUE|NUM|NULL|SPILL|CALC|NO SAVED RESULT)!)")


def trim(text: str) -> str:
    return text.strip().strip("\ufeff\u200b\u200e\u200f").strip()


def has_no_value(text: str) -> bool:
    return trim(text).lower() in _NO_VALUE


def sheet_error(text: str) -> str:
    """What to say of a cell that holds a spreadsheet's error, or nothing if it does not."""
    if not _SHEET_ERROR.fullmatch(text):
        return ""
    return (
        "comes from a formula that failed or was never calculated. Mend it in a spreadsheet and save again."
    )


def read_text(cell: str) -> str:
    text = trim(cell)
    if text in _DASHES:
        return ""
    if _GUARDED.match(text) or (text[0] == "'" and sheet_error(text.lstrip("'"))):
        return text[1:]
    formula = _TEXT_FORMULA.fullmatch(text)
    return formula[1] if formula else text


def guard_text(text: str, *, formulas: bool) -> str:
    """Put an apostrophe before text that `read_text`, or a spreadsheet if `formulas`, would change."""
    risky = _NEEDS_GUARD.match(text) and (formulas or read_text(text) != text)
    return f"'{text}" if risky or sheet_error(text.lstrip("'")) else text


def fold(text: str) -> str:
    """A form for comparing names, the same whatever the case, the spacing and the way accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
