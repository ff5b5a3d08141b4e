import django.core.validators
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0008_packs_and_bid_news"),
    ]

    operations = [
        migrations.CreateModel(
            name="Targeting",
            fields=[
                (
                    "campaign",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="campaigns.campaign",
                    ),
                ),
                ("allowed_sites", models.JSONField(blank=True, default=list)),
                ("blocked_sites", models.JSONField(blank=True, default=list)),
                ("countries", models.JSONField(blank=True, default=list)),
                ("deals", models.JSONField(blank=True, default=list)),
                (
                    "view_seconds",
                    models.IntegerField(
                        blank=True,
                        choices=[(2, "2 seconds"), (6, "6 seconds"), (15, "15 seconds")],
                        default=2,
                        null=True,
                    ),
                ),
                ("version", models.IntegerField(default=1)),
            ],
        ),
        migrations.CreateModel(
            name="Creative",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("advertiser_domain", models.CharField(max_length=253)),
                (
                    "status",
                    models.CharField(
                        choices=[("active", "Active"), ("paused", "Paused"), ("archived", "Archived")],
                        default="active",
                        max_length=16,
                    ),
                ),
                (
                    "width",
                    models.IntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                    ),
                ),
                (
                    "height",
                    models.IntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                    ),
                ),
                ("markup", models.TextField(blank=True, default="", max_length=50000)),
                ("vast_url", models.CharField(blank=True, default="", max_length=2000)),
                (
                    "duration_seconds",
                    models.IntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(600),
                        ],
                    ),
                ),
                ("version", models.IntegerField(default=1)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "campaign",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="creatives",
                        to="campaigns.campaign",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                models.Q(("markup", ""), _negated=True),
                                ("height__isnull", False),
                                ("vast_url", ""),
                                ("width__isnull", False),
                            ),
                            models.Q(
                                models.Q(("vast_url", ""), _negated=True),
                                ("duration_seconds__isnull", False),
                                ("markup", ""),
                            ),
                            _connector="OR",
                        ),
                        name="creative_is_banner_or_video",
                    )
                ],
            },
        ),
    ]
