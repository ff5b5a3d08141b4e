import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0003_spread_and_siblings"),
    ]

    operations = [
        migrations.CreateModel(
            name="AdServer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.CharField(blank=True, max_length=100)),
                ("session", models.CharField(blank=True, max_length=64)),
                ("polled_at", models.DateTimeField()),
                ("has_left", models.BooleanField(db_default=False)),
            ],
        ),
        migrations.CreateModel(
            name="Pool",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "campaign", "arm", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("arm", models.BigIntegerField()),
                ("books", models.JSONField(db_default={})),
                ("serial", models.BigIntegerField(db_default=0)),
                ("period_start", models.DateTimeField(null=True)),
                ("ceiling", models.DecimalField(db_default=0, decimal_places=9, max_digits=28)),
                ("servers", models.IntegerField(db_default=0)),
                ("outstanding", models.DecimalField(db_default=0, decimal_places=9, max_digits=28)),
                ("committed", models.DecimalField(db_default=0, decimal_places=9, max_digits=28)),
                ("margin", models.DecimalField(db_default=0, decimal_places=9, max_digits=28)),
                ("held_earlier", models.DecimalField(db_default=0, decimal_places=9, max_digits=28)),
                ("troubles", models.JSONField(null=True)),
                (
                    "campaign",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="pools",
                        to="campaigns.campaign",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Replan",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "campaign",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="campaigns.campaign",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SourceTotal",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "campaign",
                        "source",
                        "arm",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("source", models.CharField(blank=True, max_length=100)),
                ("arm", models.BigIntegerField()),
                ("requests", models.BigIntegerField()),
                ("spend", models.DecimalField(decimal_places=9, max_digits=28)),
                ("day", models.DateField()),
                ("day_spend", models.DecimalField(decimal_places=9, max_digits=28)),
                ("reported_until", models.DateTimeField()),
                ("heard_at", models.DateTimeField()),
                (
                    "campaign",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="source_totals",
                        to="campaigns.campaign",
                    ),
                ),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="alert",
            name="alert_kind_is_known",
        ),
        migrations.AddField(
            model_name="intervalstat",
            name="as_of",
            field=models.DateTimeField(null=True),
        ),
        migrations.AlterField(
            model_name="alert",
            name="kind",
            field=models.CharField(
                choices=[
                    ("overspend", "Overspend"),
                    ("suspect_spend", "Suspect spend"),
                    ("no_decision", "No fresh decision"),
                    ("allowance_passed", "Allowance passed"),
                    ("server_silent", "Ad server silent"),
                    ("cap_exceeded", "Cap exceeded"),
                    ("stats_stale", "Stats stale"),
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
                    ("suspect_spend", "Suspect spend"),
                    ("no_decision", "No fresh decision"),
                    ("allowance_passed", "Allowance passed"),
                    ("server_silent", "Ad server silent"),
                    ("cap_exceeded", "Cap exceeded"),
                    ("stats_stale", "Stats stale"),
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
                            "suspect_spend",
                            "no_decision",
                            "allowance_passed",
                            "server_silent",
                            "cap_exceeded",
                            "stats_stale",
                            "overpacing",
                            "underdelivery",
                        ],
                    )
                ),
                name="alert_kind_is_known",
            ),
        ),
        migrations.AddField(
            model_name="adserver",
            name="advertiser",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="campaigns.advertiser",
            ),
        ),
        migrations.AddConstraint(
            model_name="adserver",
            constraint=models.UniqueConstraint(
                fields=("source", "session", "advertiser"), name="ad_server_identity", nulls_distinct=False
            ),
        ),
        migrations.RunSQL(
            [f"ALTER TABLE campaigns_{table} SET (fillfactor = 45)" for table in ("sourcetotal", "pool")],
            migrations.RunSQL.noop,
        ),
    ]
