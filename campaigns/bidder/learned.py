"""Files of what the bidder has learned. One that is lost or damaged is learned anew."""

import logging
from pathlib import Path
from typing import TypeVar

import msgspec

logger = logging.getLogger(__package__)

Kind = TypeVar("Kind")


def load(path: Path, kind: type[Kind], what: str) -> Kind | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=kind)
    except FileNotFoundError:
        return None
    except msgspec.DecodeError:
        logger.warning("%s is damaged, so %s are learned anew.", path, what)
        return None


def save(path: Path, content: object) -> None:
    draft = path.with_suffix(".draft")
    draft.write_bytes(msgspec.json.encode(content))
    draft.replace(path)
