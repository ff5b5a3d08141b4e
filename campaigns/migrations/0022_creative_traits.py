from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("campaigns", "0021_request_counts"),
    ]

    operations = [
        migrations.AddField(
            model_name="creative",
            name="apis",
            field=models.JSONField(blank=True, db_default=[], default=list),
        ),
        migrations.AddField(
            model_name="creative",
            name="attributes",
            field=models.JSONField(blank=True, db_default=[], default=list),
        ),
        migrations.AddField(
            model_name="creative",
            name="bitrates_kbps",
            field=models.JSONField(blank=True, db_default=[], default=list),
        ),
        migrations.AddField(
            model_name="creative",
            name="categories",
            field=models.JSONField(blank=True, db_default=[], default=list),
        ),
        migrations.AddField(
            model_name="creative",
            name="language",
            field=models.CharField(blank=True, db_default="", default="", max_length=35),
        ),
        migrations.AddField(
            model_name="creative",
            name="mimes",
            field=models.JSONField(blank=True, db_default=[], default=list),
        ),
        migrations.AddField(
            model_name="creative",
            name="promoted_app",
            field=models.CharField(blank=True, db_default="", default="", max_length=253),
        ),
        migrations.AddField(
            model_name="creative",
            name="vast_version",
            field=models.IntegerField(
                blank=True, choices=[(2, "VAST 2"), (3, "VAST 3"), (4, "VAST 4")], null=True
            ),
        ),
    ]
