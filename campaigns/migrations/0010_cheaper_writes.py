import django.db.models.deletion
from django.db import migrations, models

# Their rows are short-lived and read by every poll, so compressing them costs more than it saves.
UNCOMPRESSED = ("pool", "bidnews")


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0009_creatives_and_targeting"),
    ]

    operations = [
        migrations.AlterField(
            model_name="decision",
            name="campaign",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="decisions",
                to="campaigns.campaign",
            ),
        ),
        migrations.AlterField(
            model_name="intervalstat",
            name="campaign",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="stats",
                to="campaigns.campaign",
            ),
        ),
        *(
            migrations.RunSQL(
                f"ALTER TABLE campaigns_{table} SET (toast_tuple_target = 8160)",
                f"ALTER TABLE campaigns_{table} RESET (toast_tuple_target)",
            )
            for table in UNCOMPRESSED
        ),
    ]
