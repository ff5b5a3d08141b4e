"""The words in which a creative says what it is, and a request what it takes. The numbers are AdCOM's."""

import re

ATTRIBUTES = {
    1: "Sound that starts by itself",
    2: "Sound that the user starts",
    3: "Expands by itself",
    4: "Expands on a click",
    5: "Expands under the pointer",
    6: "Video in a banner, starts by itself",
    7: "Video in a banner, on a click",
    8: "Pops up",
    9: "Provocative images",
    10: "Shakes or flashes",
    11: "Survey",
    12: "Text only",
    13: "Interactive, such as a game",
    14: "Looks like a dialog",
    15: "Has a sound button",
    16: "Has its own skip button",
    17: "Flash",
    18: "Responsive",
    19: "Has a QR code",
    20: "Transparent",
    21: "Still image",
    22: "Little motion",
    23: "Full motion",
}
OWN_SKIP_BUTTON = 16
APIS = {
    1: "VPAID 1",
    2: "VPAID 2",
    3: "MRAID 1",
    4: "ORMMA",
    5: "MRAID 2",
    6: "MRAID 3",
    7: "OMID 1",
    8: "SIMID 1.0",
    9: "SIMID 1.1",
}
NO_LANGUAGE = "xx"
FIRST_TAXONOMY = 1  # the IAB's Content Taxonomy 1.0, which a request means unless it names another
HTML, JAVASCRIPT, MP4 = "text/html", "application/javascript", "video/mp4"
HLS, DASH = "application/x-mpegurl", "application/dash+xml"

_CATEGORY = re.compile(r"IAB[1-9][0-9]?(-[1-9][0-9]?)?|([2-9]|[1-9][0-9]{1,3}):[A-Z0-9._-]{1,40}")
_LANGUAGE = re.compile(r"[a-z]{2}(-[a-z0-9]{2,8}){0,3}")
_MIME = re.compile(r"[a-z]{1,20}/[a-z0-9.+-]{1,80}")
_MIME_SPELLINGS = {
    "image/jpg": "image/jpeg",
    "text/javascript": JAVASCRIPT,
    "application/x-javascript": JAVASCRIPT,
    "application/vnd.apple.mpegurl": HLS,
}


def category_code(text: str) -> str:
    """IAB18-5, or another taxonomy's number and an id in it, as in 7:552. Empty if it is neither."""
    return code if _CATEGORY.fullmatch(code := text.strip().upper()) else ""


def category_in(taxonomy: int, given: str | int) -> str:
    """A request's category, spelt as a creative's is."""
    code = str(given).strip().upper()
    return code if taxonomy == FIRST_TAXONOMY or code.startswith("IAB") else f"{taxonomy}:{code}"


def split_category(code: str) -> tuple[int, str]:
    """The taxonomy, and the id in it."""
    taxonomy, _, own = code.rpartition(":")
    return int(taxonomy or FIRST_TAXONOMY), own


def language_tag(text: str) -> str:
    """Two letters, and perhaps a region or script, as in pt-br. Empty if it is not that."""
    return tag if _LANGUAGE.fullmatch(tag := text.strip().lower().replace("_", "-")) else ""


def with_broader(code: str) -> list[str]:
    """IAB18-5 lies in IAB18, and pt-br in pt."""
    if ":" in code:
        return [code]
    parts = code.split("-")
    return ["-".join(parts[:end]) for end in range(len(parts), 0, -1)]


def mime_name(text: str) -> str:
    """One spelling for each type of file, without its parameters."""
    name = text.partition(";")[0].strip().lower()
    return _MIME_SPELLINGS.get(name, name)


def checked_mime(text: str) -> str:
    """Its name, or empty if it is no MIME type."""
    return name if _MIME.fullmatch(name := mime_name(text)) else ""
