"""One advertiser with one of everything. All its text holds a mark, so a leak or raw HTML shows."""

from datetime import timedelta
from decimal import Decimal
from functools import cache
from types import SimpleNamespace

from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from campaigns.models import Creative, Membership, Via
from campaigns.models.simulations import Simulation
from campaigns.selectors.access import Access, Level
from campaigns.services import fleet, members, notifications, simulations
from campaigns.services.advertisers import create_advertiser
from campaigns.services.breakdowns import Bought, add_breakdowns
from campaigns.services.campaigns import create_campaign
from campaigns.services.creatives import save_creative, set_targeting
from campaigns.services.experiments import start_experiment
from campaigns.services.keys import create_key
from campaigns.services.orders import create_order
from campaigns.simulation.options import BacktestOptions
from campaigns.tables import ReadOptions
from tests.services.market import serve

MARK = "zebra"
MARKUP = f"{MARK}\"'></script><x-raw>"
_MAKER = Access(MARKUP, everywhere=Level.ADMIN)


def member(username, advertiser, role):
    user = User.objects.create_user(username)
    return Membership.objects.create(user=user, advertiser=advertiser, role=role)


def build_world(clock):
    advertiser = create_advertiser(access=_MAKER, name=MARKUP)
    rival = create_advertiser(access=_MAKER, name="Rival")
    _campaign(rival, name="Rival's own")
    order = create_order(
        access=_MAKER, via=Via.API, advertiser=advertiser, name=MARKUP, monthly_budget=Decimal(3000)
    )
    campaign, in_test = (
        _campaign(advertiser, name=MARKUP, external_id=MARKUP, order=order),
        _campaign(advertiser, name=MARKUP),
    )
    experiment = start_experiment(
        access=_MAKER,
        name=MARKUP,
        campaigns=[in_test],
        control="mpc",
        challenger="pid",
        duration=timedelta(days=2),
    )
    banner = {"advertiser_domain": f"{MARK}.example", "width": 300, "height": 250, "markup": MARKUP}
    creative = save_creative(Creative(campaign=campaign), access=_MAKER, via=Via.API, **banner)
    set_targeting(campaign, access=_MAKER, via=Via.API, deals=[MARKUP])
    serve(campaign, clock, cycles=3)
    bought = Bought(campaign=campaign.pk, at=clock.now, site=MARKUP, creative=MARKUP, auctions=1)
    add_breakdowns([bought], access=_MAKER, now=clock.now)
    # The second process writes off what the first held. The last one's key is for every advertiser.
    own = Access(MARKUP, by_advertiser={advertiser.pk: Level.SERVE})
    for session in ("1", "2"):
        server = fleet.check_in(access=own, source=MARKUP, session=session, now=clock.now)
        fleet.poll(server, access=own, campaign_ids=[campaign.pk], version="", now=clock.now)
    fleet.check_in(access=_MAKER, source=MARKUP, session="2", now=clock.now)
    founder = member(f"{MARK}-founder", advertiser, "admin").user
    invitation, token = members.invite(
        by=founder, advertiser=advertiser, role="viewer", email=f"{MARK}@example.com"
    )
    return SimpleNamespace(
        advertiser=advertiser,
        rival=rival,
        campaign=campaign,
        creative=creative,
        order=order,
        experiment=experiment,
        alert=campaign.alerts.create(kind="overspend", message=MARKUP, opened_at=timezone.now()),
        membership=member(f"{MARK}-colleague", advertiser, "viewer"),
        invitation=invitation,
        token=token,
        key=create_key(access=_MAKER, name=MARKUP, scope="read", advertiser=advertiser)[0],
        destination=notifications.add_destination(
            access=_MAKER, advertiser=advertiser, address=f"{MARK}@example.com"
        ),
    )


def finished_simulation(owner):
    return Simulation.objects.create(owner=owner, **_played())


def _campaign(advertiser, **names):
    money = {"daily_budget": Decimal(100), "initial_bid": Decimal("0.005")}
    return create_campaign(
        access=_MAKER, via=Via.API, advertiser=advertiser, objective="awareness", **money, **names
    )


@cache
def _played():
    started = simulations.start_backtest(
        owner=User.objects.create_user("player"),
        options=BacktestOptions(budget=2.4, cycle_seconds=3600),
        log=SimpleUploadedFile("log.csv", b"price_cpm\n" + b"2\n4\n9\n" * 400),
        read_options=ReadOptions(),
    )
    simulations.run_simulation(simulation_id=started.pk)
    return Simulation.objects.values("options", "state", "result").get(pk=started.pk) | {"log_name": MARKUP}
