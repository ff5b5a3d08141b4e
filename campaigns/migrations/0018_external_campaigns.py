from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0017_special_days"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="campaign",
            name="campaign_choices_are_known",
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="end_spend",
            field=models.FloatField(null=True),
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="is_guess",
            field=models.BooleanField(db_default=False),
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="last_day_cost",
            field=models.DecimalField(decimal_places=12, max_digits=24, null=True),
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="run_rate",
            field=models.FloatField(null=True),
        ),
        migrations.AddField(
            model_name="pacingstate",
            name="served_bid",
            field=models.DecimalField(decimal_places=12, max_digits=24, null=True),
        ),
        migrations.AlterField(
            model_name="arm",
            name="controller",
            field=models.CharField(
                choices=[
                    ("mpc", "Model-predictive"),
                    ("paper", "Model-predictive, as published"),
                    ("pid", "PID"),
                    ("dogd", "Dual gradient descent"),
                    ("external", "External: something else bids"),
                ],
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="campaign",
            name="controller",
            field=models.CharField(
                choices=[
                    ("mpc", "Model-predictive"),
                    ("paper", "Model-predictive, as published"),
                    ("pid", "PID"),
                    ("dogd", "Dual gradient descent"),
                    ("external", "External: something else bids"),
                ],
                default="mpc",
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="decision",
            name="controller",
            field=models.CharField(
                choices=[
                    ("mpc", "Model-predictive"),
                    ("paper", "Model-predictive, as published"),
                    ("pid", "PID"),
                    ("dogd", "Dual gradient descent"),
                    ("external", "External: something else bids"),
                ],
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="experiment",
            name="challenger",
            field=models.CharField(
                choices=[
                    ("mpc", "Model-predictive"),
                    ("paper", "Model-predictive, as published"),
                    ("pid", "PID"),
                    ("dogd", "Dual gradient descent"),
                    ("external", "External: something else bids"),
                ],
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="experiment",
            name="control",
            field=models.CharField(
                choices=[
                    ("mpc", "Model-predictive"),
                    ("paper", "Model-predictive, as published"),
                    ("pid", "PID"),
                    ("dogd", "Dual gradient descent"),
                    ("external", "External: something else bids"),
                ],
                max_length=16,
            ),
        ),
        migrations.AddConstraint(
            model_name="campaign",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("controller__in", ["mpc", "paper", "pid", "dogd", "external"]),
                    ("delivery__in", ["best_value", "even", "ahead", "asap"]),
                    ("objective__in", ["awareness", "video_views"]),
                    ("status__in", ["active", "paused", "archived"]),
                ),
                name="campaign_choices_are_known",
            ),
        ),
    ]
