import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0005_known_sources"),
    ]

    operations = [
        migrations.CreateModel(
            name="Order",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                ("external_id", models.CharField(blank=True, default="", max_length=200)),
                (
                    "status",
                    models.CharField(
                        choices=[("active", "Active"), ("paused", "Paused"), ("archived", "Archived")],
                        default="active",
                        max_length=16,
                    ),
                ),
                (
                    "allocation",
                    models.CharField(
                        choices=[("weights", "By weight"), ("best_value", "Best value")],
                        default="weights",
                        max_length=16,
                    ),
                ),
                ("roll_over", models.BooleanField(default=False)),
                (
                    "monthly_budget",
                    models.DecimalField(blank=True, decimal_places=9, max_digits=28, null=True),
                ),
                ("version", models.IntegerField(default=1)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("due_at", models.DateTimeField(blank=True, db_index=True, null=True)),
                ("divided_at", models.DateTimeField(blank=True, null=True)),
                ("opens_at", models.DateTimeField(blank=True, null=True)),
                ("closes_at", models.DateTimeField(blank=True, null=True)),
                ("ends_at", models.DateTimeField(blank=True, null=True)),
                ("budget", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
                ("spent", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
                ("projected_spend", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
                ("overspent", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
            ],
        ),
        migrations.CreateModel(
            name="Segment",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("starts_at", models.DateTimeField()),
                ("ends_at", models.DateTimeField()),
                ("budget", models.DecimalField(decimal_places=9, max_digits=28)),
                ("highest_budget", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
            ],
            options={
                "ordering": ["starts_at"],
            },
        ),
        migrations.CreateModel(
            name="Share",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("joined_at", models.DateTimeField()),
                ("is_native", models.BooleanField()),
                ("left_at", models.DateTimeField(null=True)),
                ("held", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
                ("room", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
                ("earlier", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
                ("amount", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
                ("projected_spend", models.DecimalField(decimal_places=9, default=0, max_digits=28)),
            ],
        ),
        migrations.CreateModel(
            name="Split",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                ("closes_at", models.DateTimeField()),
                ("budget", models.DecimalField(decimal_places=9, max_digits=28)),
                (
                    "allocation",
                    models.CharField(
                        choices=[("weights", "By weight"), ("best_value", "Best value")], max_length=16
                    ),
                ),
                ("parts", models.JSONField()),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="alert",
            name="alert_kind_is_known",
        ),
        migrations.RemoveConstraint(
            model_name="campaign",
            name="campaign_has_budget",
        ),
        migrations.AddField(
            model_name="campaign",
            name="goal",
            field=models.BigIntegerField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="campaign",
            name="muted_until",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="campaign",
            name="order_weight",
            field=models.FloatField(db_default=1, default=1),
        ),
        migrations.AddField(
            model_name="decision",
            name="goal_left",
            field=models.DecimalField(decimal_places=6, max_digits=25, null=True),
        ),
        migrations.AddField(
            model_name="decision",
            name="in_order",
            field=models.BooleanField(db_default=False),
        ),
        migrations.AddField(
            model_name="decision",
            name="intervals",
            field=models.BinaryField(null=True),
        ),
        migrations.AddField(
            model_name="decision",
            name="solved_level",
            field=models.FloatField(null=True),
        ),
        migrations.AddField(
            model_name="destination",
            name="skipped_kinds",
            field=models.JSONField(blank=True, db_default=models.Value([], models.JSONField()), default=list),
        ),
        migrations.AddField(
            model_name="lifetimetotal",
            name="habit_seconds",
            field=models.FloatField(db_default=0),
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="hourly_limit",
            field=models.FloatField(null=True),
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="shortfall",
            field=models.FloatField(db_default=0),
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="trouble",
            field=models.CharField(
                blank=True,
                choices=[
                    ("runs_dry", "Will run dry"),
                    ("is_dry", "Out of money"),
                    ("falls_short", "Cannot deliver"),
                    ("ended_short", "Ended short"),
                ],
                db_default="",
                max_length=16,
            ),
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
                    ("server_silent", "Ad server silent"),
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
            model_name="change",
            name="campaign",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="changes",
                to="campaigns.campaign",
            ),
        ),
        migrations.AlterField(
            model_name="decision",
            name="binding",
            field=models.CharField(
                choices=[
                    ("learning", "Learning"),
                    ("budget", "Budget"),
                    ("cost_cap", "Cost cap"),
                    ("max_bid", "Maximum bid"),
                    ("traffic", "Traffic"),
                    ("step", "Step size"),
                    ("budget_spent", "Budget spent"),
                    ("goal", "Goal"),
                    ("goal_reached", "Goal reached"),
                ],
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="pacingstate",
            name="binding",
            field=models.CharField(
                choices=[
                    ("learning", "Learning"),
                    ("budget", "Budget"),
                    ("cost_cap", "Cost cap"),
                    ("max_bid", "Maximum bid"),
                    ("traffic", "Traffic"),
                    ("step", "Step size"),
                    ("budget_spent", "Budget spent"),
                    ("goal", "Goal"),
                    ("goal_reached", "Goal reached"),
                ],
                default="learning",
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="pacingstate",
            name="health",
            field=models.CharField(
                choices=[
                    ("cap_exceeded", "Cap exceeded"),
                    ("stats_stale", "Stats stale"),
                    ("short_of_goal", "Short of goal"),
                    ("overpacing", "Overpacing"),
                    ("underpacing", "Underpacing"),
                    ("limited_by_cost_cap", "Limited by cost cap"),
                    ("limited_by_max_bid", "Limited by maximum bid"),
                    ("limited_by_traffic", "Limited by traffic"),
                    ("off_course", "Flight off course"),
                    ("budget_spent", "Budget spent"),
                    ("goal_reached", "Goal reached"),
                    ("learning", "Learning"),
                    ("on_pace", "On pace"),
                    ("off_schedule", "Off schedule"),
                    ("scheduled", "Scheduled"),
                    ("paused", "Paused"),
                    ("ended", "Ended"),
                ],
                default="learning",
                max_length=24,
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
                    ("server_silent", "Ad server silent"),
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
                            "server_silent",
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
            model_name="order",
            name="advertiser",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="orders", to="campaigns.advertiser"
            ),
        ),
        migrations.AddField(
            model_name="campaign",
            name="order",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="campaigns",
                to="campaigns.order",
            ),
        ),
        migrations.AddField(
            model_name="change",
            name="order",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="changes",
                to="campaigns.order",
            ),
        ),
        migrations.AddConstraint(
            model_name="campaign",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("daily_budget__isnull", False),
                    ("lifetime_budget__isnull", False),
                    ("order__isnull", False),
                    _connector="OR",
                ),
                name="campaign_has_budget",
            ),
        ),
        migrations.AddConstraint(
            model_name="campaign",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("goal__isnull", True),
                    models.Q(("ends_at__isnull", False), ("goal__gt", 0)),
                    _connector="OR",
                ),
                name="campaign_goal_has_end",
            ),
        ),
        migrations.AddConstraint(
            model_name="campaign",
            constraint=models.CheckConstraint(
                condition=models.Q(("order_weight__range", (0.001, 1000000))), name="campaign_weight_in_range"
            ),
        ),
        migrations.AddConstraint(
            model_name="change",
            constraint=models.CheckConstraint(
                condition=models.Q(("campaign__isnull", True), ("order__isnull", True), _connector="XOR"),
                name="change_has_one_subject",
            ),
        ),
        migrations.AddField(
            model_name="segment",
            name="order",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="segments",
                to="campaigns.order",
            ),
        ),
        migrations.AddField(
            model_name="share",
            name="campaign",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="shares", to="campaigns.campaign"
            ),
        ),
        migrations.AddField(
            model_name="share",
            name="order",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="shares", to="campaigns.order"
            ),
        ),
        migrations.AddField(
            model_name="split",
            name="order",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="splits",
                to="campaigns.order",
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.UniqueConstraint(
                condition=models.Q(("external_id", ""), _negated=True),
                fields=("advertiser", "external_id"),
                name="order_external_id_unique",
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.CheckConstraint(
                condition=models.Q(("name", ""), _negated=True), name="order_has_name"
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.CheckConstraint(
                condition=models.Q(("monthly_budget__gt", 0)), name="order_budget_is_positive"
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("allocation__in", ["weights", "best_value"]),
                    ("status__in", ["active", "paused", "archived"]),
                ),
                name="order_choices_are_known",
            ),
        ),
        migrations.AddConstraint(
            model_name="segment",
            constraint=models.UniqueConstraint(fields=("order", "starts_at"), name="segment_unique"),
        ),
        migrations.AddConstraint(
            model_name="segment",
            constraint=models.CheckConstraint(
                condition=models.Q(("ends_at__gt", models.F("starts_at"))), name="segment_ends_after_start"
            ),
        ),
        migrations.AddConstraint(
            model_name="segment",
            constraint=models.CheckConstraint(
                condition=models.Q(("budget__gt", 0)), name="segment_budget_is_positive"
            ),
        ),
        migrations.AddConstraint(
            model_name="share",
            constraint=models.UniqueConstraint(
                condition=models.Q(("left_at", None)), fields=("campaign",), name="share_one_current"
            ),
        ),
        migrations.AddIndex(
            model_name="split",
            index=models.Index(fields=["order", "-id"], name="split_by_order"),
        ),
    ]
