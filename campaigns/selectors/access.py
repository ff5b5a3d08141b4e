"""Who may do what, for users and API keys alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet

from campaigns.models import Advertiser, ApiKey, Campaign, Order, Role, Scope


class Level(IntEnum):
    """Each includes those before it."""

    NONE = 0
    READ = 1
    SERVE = 2  # report stats
    MANAGE = 3  # change campaigns, run experiments, acknowledge alerts
    ADMIN = 4  # change the advertiser, its members, keys and webhooks


ROLE_LEVELS: dict[str, Level] = {Role.VIEWER: Level.READ, Role.MANAGER: Level.MANAGE, Role.ADMIN: Level.ADMIN}
SCOPE_LEVELS: dict[str, Level] = {Scope.READ: Level.READ, Scope.SERVE: Level.SERVE, Scope.MANAGE: Level.ADMIN}


@dataclass(frozen=True)
class Access:
    actor: str  # as the change history names them
    everywhere: Level = Level.NONE
    by_advertiser: Mapping[int, Level] = field(default_factory=dict)

    def allows(self, level: Level, advertiser_id: int | None) -> bool:
        """With no advertiser, the question is about all of them, such as the right to add one."""
        here = Level.NONE if advertiser_id is None else self.by_advertiser.get(advertiser_id, Level.NONE)
        return max(self.everywhere, here) >= level

    def allows_somewhere(self, level: Level) -> bool:
        return max([self.everywhere, *self.by_advertiser.values()]) >= level

    def require(self, level: Level, advertiser_id: int | None) -> None:
        if not self.allows(level, advertiser_id):
            where = "every advertiser" if advertiser_id is None else "this advertiser"
            raise PermissionDenied(f"This needs {level.name.lower()} access to {where}.")

    def advertiser_ids(self, level: Level = Level.READ) -> list[int] | None:
        """The advertisers on which it has this level, or None for all."""
        if self.everywhere >= level:
            return None
        return [advertiser for advertiser, held in self.by_advertiser.items() if held >= level]

    def advertisers(self, level: Level = Level.READ) -> QuerySet[Advertiser]:
        ids = self.advertiser_ids(level)
        return Advertiser.objects.all() if ids is None else Advertiser.objects.filter(id__in=ids)

    def campaigns(self, level: Level = Level.READ) -> QuerySet[Campaign]:
        ids = self.advertiser_ids(level)
        campaigns = Campaign.objects.select_related("advertiser")
        return campaigns if ids is None else campaigns.filter(advertiser_id__in=ids)

    def orders(self, level: Level = Level.READ) -> QuerySet[Order]:
        ids = self.advertiser_ids(level)
        orders = Order.objects.select_related("advertiser")
        return orders if ids is None else orders.filter(advertiser_id__in=ids)


OPERATOR = Access(actor="command line", everywhere=Level.ADMIN)


def access_of_user(user: User) -> Access:
    if user.is_superuser:
        return Access(actor=user.get_username(), everywhere=Level.ADMIN)
    roles = user.memberships.values_list("advertiser_id", "role")
    return Access(
        actor=user.get_username(), by_advertiser={advertiser: ROLE_LEVELS[role] for advertiser, role in roles}
    )


def access_of_key(key: ApiKey) -> Access:
    level = SCOPE_LEVELS[key.scope]
    if key.advertiser_id is None:
        return Access(actor=str(key), everywhere=level)
    return Access(actor=str(key), by_advertiser={key.advertiser_id: level})
