"""What a bidder reads: the whole catalog, or its versions and then the campaigns that changed."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import msgspec
from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.utils.cache import get_conditional_response
from drf_spectacular.utils import OpenApiParameter, OpenApiResponse, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns import limits
from campaigns.api.auth import access_of
from campaigns.api.schema import one_page_of
from campaigns.api.views import ID_PATTERN
from campaigns.bidder.listing import ListedCampaign, ListedVersion
from campaigns.errors import Problem, Refused
from campaigns.selectors import catalog
from campaigns.selectors.access import Access

STREAMED_FROM_BYTES = 10_000_000

_IDS = f"{ID_PATTERN}(,{ID_PATTERN}){{0,{limits.CATALOG_BATCH - 1}}}"
_IDS_IN_WORDS = f"up to {limits.CATALOG_BATCH} ids, with commas between them"
_UNCHANGED = OpenApiResponse(description="Unchanged since the ETag in If-None-Match.")


class CatalogView(APIView):
    @extend_schema(
        parameters=[
            OpenApiParameter("campaigns", pattern=f"^{_IDS}$", description=f"Only these: {_IDS_IN_WORDS}.")
        ],
        responses={200: one_page_of(ListedCampaign), 304: _UNCHANGED},
    )
    def get(self, request: Request) -> HttpResponseBase:
        """Each campaign that has an active creative, with its targeting, in one page."""
        access = access_of(request)
        if "campaigns" not in request.query_params:
            versions = catalog.catalog_versions(access)
            return _unless_unchanged(request, versions, lambda: _whole(access, versions))
        named = ",".join(request.query_params.getlist("campaigns"))
        if not re.fullmatch(_IDS, named):
            raise Refused([Problem(f"Must be {_IDS_IN_WORDS}.", "campaigns")])
        return Response({"results": catalog.catalog(access, list(map(int, named.split(",")))), "next": None})


class CatalogVersionsView(APIView):
    @extend_schema(responses={200: one_page_of(ListedVersion), 304: _UNCHANGED})
    def get(self, request: Request) -> HttpResponseBase:
        """The catalog's campaigns and their versions, in one page. Ask `catalog/` for those that changed."""
        versions = catalog.catalog_versions(access_of(request))
        return _unless_unchanged(request, versions, lambda: Response({"results": versions, "next": None}))


def _unless_unchanged(
    request: Request, versions: Sequence[ListedVersion], answer: Callable[[], HttpResponseBase]
) -> HttpResponseBase:
    etag = f'"{catalog.digest_of(versions)}"'
    response = get_conditional_response(request, etag=etag) or answer()
    response["ETag"], response["Cache-Control"] = etag, "private, no-cache"
    return response


def _whole(access: Access, versions: Sequence[ListedVersion]) -> HttpResponseBase:
    """A small one is finished before it is sent, so that a fault still gets its own status."""
    pieces, start = _pieces(access, [each.campaign for each in versions]), bytearray()
    for piece in pieces:
        start += piece
        if len(start) >= STREAMED_FROM_BYTES:
            return StreamingHttpResponse(chain([bytes(start)], pieces), content_type="application/json")
    return HttpResponse(bytes(start), content_type="application/json")


def _pieces(access: Access, campaigns: Sequence[int]) -> Iterator[bytes]:
    yield b'{"results":['
    comma = b""
    for first in range(0, len(campaigns), limits.CATALOG_BATCH):
        for listed in catalog.catalog(access, campaigns[first : first + limits.CATALOG_BATCH]):
            yield comma + msgspec.json.encode(listed)
            comma = b","
    yield b'],"next":null}'
