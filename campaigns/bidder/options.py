from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Options:
    """`brandpacing bidder --help` explains them."""

    url: str
    key: str
    source: str
    files: Path  # each of its files has this name and a suffix
    secret: str  # signs notices
    token: str
    host: str = "127.0.0.1"
    port: int = 8100
    notice_url: str = ""
    public: bool = False
    origins: tuple[str, ...] = ()
    rate_limit: int = 50
    hold_seconds: int = 30
    longest_hold_seconds: int = 4 * 3600
    journal_megabytes: int = 1000
    no_shading: bool = False
    currency: str = "USD"
    seat: str = "brandpacing"
