from django.db import migrations

# A day's grant is released once its sources have reported past it, so those of open grants must be known.
KNOWN_SOURCES = """
INSERT INTO campaigns_sourcetotal
    (campaign_id, source, arm, requests, spend, day, day_spend, reported_until, heard_at)
SELECT campaign_id, source, 0, 0, 0, min(day), 0, max("end"), max("end")
FROM (SELECT campaign_id, max(day) AS day, min(day_start) AS since FROM campaigns_grant GROUP BY 1) granted
JOIN campaigns_intervalstat USING (campaign_id)
WHERE start >= GREATEST(since, day - interval '10 days')
GROUP BY campaign_id, source
"""


class Migration(migrations.Migration):
    dependencies = [("campaigns", "0004_fleets")]

    # The check now keeps a restore, which migrates in one transaction, free to alter the table afterwards.
    operations = [migrations.RunSQL([KNOWN_SOURCES, "SET CONSTRAINTS ALL IMMEDIATE"], migrations.RunSQL.noop)]
