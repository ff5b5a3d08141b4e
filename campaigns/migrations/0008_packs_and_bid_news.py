import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

KEEP_PACKS = """
DO $$ BEGIN IF EXISTS (SELECT FROM campaigns_pack) THEN
    RAISE 'Going back would lose the packed stats and decisions. Restore a backup instead.';
END IF; END $$
"""


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0007_saved_mappings"),
    ]

    operations = [
        migrations.CreateModel(
            name="BidNews",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("transaction", models.BigIntegerField(db_index=True)),
                ("at", models.DateTimeField()),
                ("server", models.BigIntegerField(null=True)),
                ("campaigns", models.JSONField()),
            ],
        ),
        migrations.AddField(
            model_name="lifetimetotal",
            name="packed_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="watched_spend",
            field=models.DecimalField(db_default=0, decimal_places=9, max_digits=28),
        ),
        migrations.AlterField(
            model_name="campaign",
            name="ends_at",
            field=models.DateTimeField(blank=True, db_index=True, null=True),
        ),
        migrations.AlterField(
            model_name="campaign",
            name="starts_at",
            field=models.DateTimeField(db_index=True, default=django.utils.timezone.now),
        ),
        migrations.AlterField(
            model_name="order",
            name="closes_at",
            field=models.DateTimeField(blank=True, db_index=True, null=True),
        ),
        migrations.AlterField(
            model_name="order",
            name="opens_at",
            field=models.DateTimeField(blank=True, db_index=True, null=True),
        ),
        migrations.AlterField(
            model_name="pacingstate",
            name="expires_at",
            field=models.DateTimeField(db_index=True, null=True),
        ),
        migrations.CreateModel(
            name="Pack",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=16)),
                ("source", models.CharField(blank=True, max_length=100)),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
                ("first_id", models.BigIntegerField()),
                ("last_id", models.BigIntegerField()),
                ("count", models.IntegerField()),
                ("packed", models.BinaryField()),
                (
                    "campaign",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="packs",
                        to="campaigns.campaign",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["campaign", "kind", "start"], name="pack_by_time")],
            },
        ),
        # It is compressed already.
        migrations.RunSQL("ALTER TABLE campaigns_pack ALTER packed SET STORAGE EXTERNAL", KEEP_PACKS),
    ]
