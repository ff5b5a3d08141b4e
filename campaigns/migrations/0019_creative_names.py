from django.db import migrations, models

NAME_BY_SHAPE = """
UPDATE campaigns_creative AS creative
SET name = shape || CASE WHEN number > 1 THEN ' (' || number || ')' ELSE '' END
FROM (
    SELECT id, shape, row_number() OVER (PARTITION BY campaign_id, shape ORDER BY id) AS number
    FROM campaigns_creative, LATERAL (
        SELECT CASE WHEN vast_url <> '' THEN 'Video of ' || duration_seconds || ' s'
            ELSE 'Banner of ' || width || ' \N{MULTIPLICATION SIGN} ' || height END AS shape
    ) AS shapes
) AS named
WHERE named.id = creative.id
"""


class Migration(migrations.Migration):
    dependencies = [("campaigns", "0018_external_campaigns")]

    operations = [
        migrations.AddField(
            model_name="creative",
            name="name",
            field=models.CharField(blank=True, db_default="", default="", max_length=200),
        ),
        migrations.RunSQL(NAME_BY_SHAPE, migrations.RunSQL.noop),
    ]
