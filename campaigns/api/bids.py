from django.http import HttpResponseBase
from django.utils import timezone
from django.utils.cache import get_conditional_response
from drf_spectacular.utils import OpenApiParameter, OpenApiResponse, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns.api.auth import access_of
from campaigns.api.schema import reference
from campaigns.errors import Problem, Refused
from campaigns.selectors.bids import Bid, bids_version, current_bids

_BIDS = {
    "type": "object",
    "required": ["results", "next"],
    "properties": {"results": {"type": "array", "items": reference(Bid)}, "next": {"type": "null"}},
}


class BidsView(APIView):
    @extend_schema(
        parameters=[
            OpenApiParameter(
                "campaign", int, many=True, description="May be repeated. All campaigns without it."
            )
        ],
        responses={
            200: _BIDS,
            304: OpenApiResponse(description="Unchanged since the ETag in If-None-Match."),
        },
    )
    def get(self, request: Request) -> HttpResponseBase:
        """The bid to serve now, for each campaign, in one page."""
        now, campaign_ids = timezone.now(), _campaign_ids(request)
        advertiser_ids = access_of(request).advertiser_ids()
        # Read before the bids, so a change in between can only cause a needless refetch, never a missed one.
        etag = f'"{bids_version(now=now, campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)}"'
        response: HttpResponseBase | None = get_conditional_response(request, etag=etag)
        if response is None:
            bids = current_bids(now=now, campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)
            response = Response({"results": bids, "next": None})
        response["ETag"] = etag
        response["Cache-Control"] = "private, no-cache"
        return response


def _campaign_ids(request: Request) -> list[int] | None:
    if unknown := request.query_params.keys() - {"campaign"}:
        raise Refused(Problem("Not a filter. The only one is `campaign`.", name) for name in unknown)
    texts = [text for given in request.query_params.getlist("campaign") for text in given.split(",")]
    if not all(text.isdecimal() and len(text) <= 18 for text in texts):
        raise Refused([Problem("Must be a campaign's id.", "campaign")])
    return [int(text) for text in texts] or None
