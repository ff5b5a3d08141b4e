from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0016_money_held"),
    ]

    operations = [
        migrations.AddField(
            model_name="campaign",
            name="day_weights",
            field=models.JSONField(blank=True, db_default={}, default=dict),
        ),
    ]
