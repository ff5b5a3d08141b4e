from contextlib import nullcontext
from datetime import datetime
from typing import Annotated

import msgspec
from django.http import HttpResponseBase
from django.utils import timezone
from django.utils.cache import get_conditional_response
from drf_spectacular.utils import OpenApiParameter, OpenApiResponse, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns import limits
from campaigns.api.auth import access_of
from campaigns.api.codec import converted
from campaigns.api.errors import Error
from campaigns.api.schema import one_page_of, reference
from campaigns.api.senders import while_awaited
from campaigns.errors import Problem, Refused
from campaigns.models import AdServer
from campaigns.selectors.access import Level
from campaigns.selectors.bids import Bid, bids_version, ids_known_as
from campaigns.services import fleet
from campaigns.services.ingest.rows import Id

_TAKEN = OpenApiResponse(reference(Error), description="Another process has this source's name.")
_PARAMETERS = [
    OpenApiParameter("campaign", int, many=True, description="May be repeated. All campaigns without it."),
    OpenApiParameter("external_id", str, many=True, description="May be repeated. It adds to `campaign`."),
    OpenApiParameter("source", str, description="The name in this server's stats. It then gets allowances."),
    OpenApiParameter("session", str, description="Random, and new whenever the server has lost its count."),
    OpenApiParameter("If-None-Match", str, OpenApiParameter.HEADER, description="The last answer's ETag."),
    OpenApiParameter("ETag", str, OpenApiParameter.HEADER, response=[200, 304]),
]


class Question(fleet.Question, kw_only=True):
    """`cursor` is the last answer's. With `paged`, answers are short.

    It is about the `campaigns` and those with the `external_ids`, or with neither about all.
    """

    campaigns: Annotated[list[Id], msgspec.Meta(max_length=limits.MOST_POLLED)] | None = None
    external_ids: Annotated[list[str], msgspec.Meta(max_length=limits.MOST_POLLED)] | None = None
    paged: bool = False


class BidsView(APIView):
    @extend_schema(
        parameters=_PARAMETERS,
        responses={
            200: one_page_of(Bid),
            304: OpenApiResponse(description="Unchanged since the ETag in If-None-Match."),
            409: _TAKEN,
        },
    )
    def get(self, request: Request) -> HttpResponseBase:
        """The bid to serve now, for each campaign, in one page."""
        now, campaign_ids, access = timezone.now(), _campaign_ids(request), access_of(request)
        source, session = _identity(request)
        server = _server(request, source, session, now)
        advertiser_ids = access.advertiser_ids()
        # Read before the bids, so a change in between can only cause a needless refetch, never a missed one.
        version = bids_version(now=now, campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)
        whose = server.pk if server and source else ""
        response: HttpResponseBase | None = get_conditional_response(request, etag=f'"{version}{whose}"')
        if response is None:
            bids, version = fleet.poll(
                server, access=access, campaign_ids=campaign_ids, version=version, now=now
            )
            response = Response({"results": bids, "next": None})
        response["ETag"] = f'"{version}{whose}"'
        response["Cache-Control"] = "private, no-cache"
        return response


class BidChangesView(APIView):
    write_level = Level.READ  # it is a POST only because a list of campaigns may not fit in an address

    @extend_schema(
        request={"application/json": reference(Question)},
        responses={200: reference(fleet.BidChanges), 409: _TAKEN},
    )
    def post(self, request: Request) -> Response:
        """The bids that have changed since the answer that gave this cursor. With no cursor, all of them."""
        now, asked = timezone.now(), converted(request.data, Question)
        if asked.session and not asked.source:
            raise Refused([Problem("A session needs its source.", "source")])
        server = _server(request, asked.source or "", asked.session or "", now)
        return Response(
            fleet.poll_changes(
                server,
                access=access_of(request),
                campaign_ids=_with_external(request, asked.campaigns, asked.external_ids),
                cursor=asked.cursor,
                now=now,
                paged=asked.paged,
            )
        )


class AllowancesView(APIView):
    write_level = Level.SERVE

    @extend_schema(
        request={"application/json": reference(fleet.Renewal)}, responses={200: {"type": "object"}}
    )
    def post(self, request: Request) -> Response:
        """Say what a server has used of its allowances, or that it is leaving. It is safe to send again."""
        renewal = converted(request.data, fleet.Renewal)
        with nullcontext() if renewal.leaving else while_awaited(request):
            fleet.renew(renewal, access=access_of(request), now=timezone.now())
        return Response({})


def _server(request: Request, source: str, session: str, now: datetime) -> AdServer | None:
    access = access_of(request)
    is_server = source or (request.auth and access.allows_somewhere(Level.SERVE))
    return fleet.check_in(access=access, source=source, session=session, now=now) if is_server else None


def _campaign_ids(request: Request) -> list[int] | None:
    if unknown := request.query_params.keys() - {"campaign", "external_id", "source", "session"}:
        message = "Not a parameter. They are `campaign`, `external_id`, `source` and `session`."
        raise Refused(Problem(message, name) for name in unknown)
    texts = [text for given in request.query_params.getlist("campaign") for text in given.split(",")]
    if not all(text.isdecimal() and len(text) <= 18 for text in texts):
        raise Refused([Problem("Must be a campaign's id.", "campaign")])
    ids = [int(text) for text in texts] or None
    return _with_external(request, ids, request.query_params.getlist("external_id") or None)


def _with_external(
    request: Request, ids: list[int] | None, external_ids: list[str] | None
) -> list[int] | None:
    if external_ids is None:
        return ids
    return sorted({*(ids or ()), *ids_known_as(external_ids, access_of(request).advertiser_ids())})


def _identity(request: Request) -> tuple[str, str]:
    given = {
        name: request.query_params[name] for name in ("source", "session") if name in request.query_params
    }
    if given:
        converted({"session": "none"} | given, fleet.Renewal)
    return given.get("source", ""), given.get("session", "")
