"""The reference client for ad servers. It needs only the standard library; see docs/integration.md."""

from .api import Api, ApiError
from .book import Offer, Quote
from .client import Client, Undelivered
from .counter import Account, Counter

__all__ = ["Account", "Api", "ApiError", "Client", "Counter", "Offer", "Quote", "Undelivered"]
