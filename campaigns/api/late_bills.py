from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns.api.auth import access_of
from campaigns.api.codec import converted
from campaigns.api.schema import reference
from campaigns.selectors.access import Level
from campaigns.services.alerts import LateBills, note_late_bills


class LateBillsView(APIView):
    write_level = Level.SERVE

    @extend_schema(request={"application/json": reference(LateBills)}, responses={200: {"type": "object"}})
    def post(self, request: Request) -> Response:
        """Say that bills came after their offers' money was given back. It opens an alert."""
        note_late_bills(converted(request.data, LateBills), access=access_of(request), now=timezone.now())
        return Response({})
