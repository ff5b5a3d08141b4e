"""Finding what a command-line argument names."""

from django.core.management.base import CommandError

from campaigns.models import Advertiser


def find_advertiser(id_or_name: str) -> Advertiser:
    found = list(Advertiser.objects.filter(pk=id_or_name)) if id_or_name.isdecimal() else []
    found = found or list(Advertiser.objects.filter(name=id_or_name))
    if not found:
        raise CommandError(f"No advertiser has the id or name {id_or_name!r}.")
    if len(found) > 1:
        ids = ", ".join(str(advertiser.pk) for advertiser in found)
        raise CommandError(f"Several advertisers are named {id_or_name!r}. Give one of their ids: {ids}.")
    return found[0]
