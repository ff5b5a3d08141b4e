from typing import Any
from zoneinfo import ZoneInfo

import django.db.models.deletion
from django.db import migrations, models


def date_pools(apps: Any, _: Any) -> None:
    """Gives each pool its day. What it holds of earlier days keeps no date, and so adds to every day's."""
    pools = apps.get_model("campaigns", "Pool").objects.exclude(period_start=None)
    daily = pools.exclude(campaign__daily_budget=None, campaign__order=None)
    for zone, start in daily.values_list("campaign__advertiser__timezone", "period_start").distinct():
        own = daily.filter(campaign__advertiser__timezone=zone, period_start=start)
        own.update(day=start.astimezone(ZoneInfo(zone)).date())


def keep_holds_of_leavers(apps: Any, editor: Any) -> None:
    """A pool forgot its holders once its campaign had left the order, so only the share's sum is known."""
    shares = apps.get_model("campaigns", "Share").objects.filter(held__gt=0, left_at__isnull=False)
    for share in shares.select_related("order__advertiser"):
        day = share.left_at.astimezone(ZoneInfo(share.order.advertiser.timezone)).date()
        for pool in apps.get_model("campaigns", "Pool").objects.filter(campaign=share.campaign_id, arm=0):
            known = pool.held_earlier + (pool.outstanding if pool.day in (day, None) else 0)
            if share.held > known:
                apps.get_model("campaigns", "WriteOff").objects.create(
                    campaign_id=share.campaign_id,
                    source="",
                    day=day,
                    until=share.left_at,
                    amount=share.held - known,
                )
    # The check now keeps a restore, which migrates in one transaction, free to alter the tables afterwards.
    editor.execute("SET CONSTRAINTS ALL IMMEDIATE")


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0012_late_bills"),
    ]

    operations = [
        migrations.CreateModel(
            name="WriteOff",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.CharField(max_length=100)),
                ("server", models.BigIntegerField(null=True)),
                ("day", models.DateField(null=True)),
                ("until", models.DateTimeField()),
                ("amount", models.DecimalField(decimal_places=9, max_digits=28)),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="alert",
            name="alert_kind_is_known",
        ),
        migrations.AddField(
            model_name="order",
            name="in_doubt",
            field=models.DecimalField(db_default=0, decimal_places=9, max_digits=28),
        ),
        migrations.AddField(
            model_name="pool",
            name="day",
            field=models.DateField(null=True),
        ),
        migrations.AddField(
            model_name="pool",
            name="earlier_day",
            field=models.DateField(null=True),
        ),
        migrations.AlterField(
            model_name="alert",
            name="kind",
            field=models.CharField(
                choices=[
                    ("overspend", "Overspend"),
                    ("order_overspend", "Order overspent"),
                    ("suspect_spend", "Suspect spend"),
                    ("no_decision", "No fresh decision"),
                    ("allowance_passed", "Allowance passed"),
                    ("money_held", "Held money stops delivery"),
                    ("server_silent", "Ad server silent"),
                    ("late_bills", "Late bills"),
                    ("cap_exceeded", "Cap exceeded"),
                    ("stats_stale", "Stats stale"),
                    ("short_of_goal", "Short of goal"),
                    ("order_short", "Order underdelivers"),
                    ("runs_dry", "Flight will run dry"),
                    ("falls_short", "Flight cannot deliver"),
                    ("ended_short", "Flight ended short"),
                    ("overpacing", "Overpacing"),
                    ("underdelivery", "Underdelivery"),
                ],
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="symptom",
            name="kind",
            field=models.CharField(
                choices=[
                    ("overspend", "Overspend"),
                    ("order_overspend", "Order overspent"),
                    ("suspect_spend", "Suspect spend"),
                    ("no_decision", "No fresh decision"),
                    ("allowance_passed", "Allowance passed"),
                    ("money_held", "Held money stops delivery"),
                    ("server_silent", "Ad server silent"),
                    ("late_bills", "Late bills"),
                    ("cap_exceeded", "Cap exceeded"),
                    ("stats_stale", "Stats stale"),
                    ("short_of_goal", "Short of goal"),
                    ("order_short", "Order underdelivers"),
                    ("runs_dry", "Flight will run dry"),
                    ("falls_short", "Flight cannot deliver"),
                    ("ended_short", "Flight ended short"),
                    ("overpacing", "Overpacing"),
                    ("underdelivery", "Underdelivery"),
                ],
                max_length=16,
            ),
        ),
        migrations.AddConstraint(
            model_name="alert",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    (
                        "kind__in",
                        [
                            "overspend",
                            "order_overspend",
                            "suspect_spend",
                            "no_decision",
                            "allowance_passed",
                            "money_held",
                            "server_silent",
                            "late_bills",
                            "cap_exceeded",
                            "stats_stale",
                            "short_of_goal",
                            "order_short",
                            "runs_dry",
                            "falls_short",
                            "ended_short",
                            "overpacing",
                            "underdelivery",
                        ],
                    )
                ),
                name="alert_kind_is_known",
            ),
        ),
        migrations.AddField(
            model_name="writeoff",
            name="campaign",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="write_offs",
                to="campaigns.campaign",
            ),
        ),
        migrations.RunPython(date_pools, migrations.RunPython.noop),
        migrations.RunPython(keep_holds_of_leavers, migrations.RunPython.noop),
    ]
