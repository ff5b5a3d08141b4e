from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0002_room_for_updates"),
    ]

    operations = [
        migrations.AddField(
            model_name="campaign",
            name="spread_lifetime",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="decision",
            name="day_share",
            field=models.DecimalField(decimal_places=9, max_digits=28, null=True),
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="day_share",
            field=models.DecimalField(decimal_places=9, max_digits=28, null=True),
        ),
        migrations.AddField(
            model_name="profile",
            name="hours_seen",
            field=models.IntegerField(db_default=0),
        ),
        migrations.AddField(
            model_name="profile",
            name="opening_bid",
            field=models.DecimalField(decimal_places=12, max_digits=24, null=True),
        ),
        # Learning again counts each profile's hours, so that it can be a new campaign's sibling at once.
        migrations.RunSQL(
            "UPDATE campaigns_profile SET due_at = LEAST(due_at, now())", migrations.RunSQL.noop
        ),
    ]
