from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0015_newcomers"),
    ]

    operations = [
        migrations.AddField(
            model_name="order",
            name="held",
            field=models.DecimalField(db_default=0, decimal_places=9, max_digits=28),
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
                    ("money_held", "Money held"),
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
    ]
