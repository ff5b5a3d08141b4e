"""The reference client for ad servers. It needs only the standard library; see docs/integration.md."""

from .api import Api, ApiError
from .bids import ExternalArm
from .book import Quote
from .client import Client, Undelivered
from .counter import Account, Counter
from .offer import Offer
from .shader import Shader

__all__ = [
    "Account",
    "Api",
    "ApiError",
    "Client",
    "Counter",
    "ExternalArm",
    "Offer",
    "Quote",
    "Shader",
    "Undelivered",
]
