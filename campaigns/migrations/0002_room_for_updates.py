from django.db import migrations

# Each row of these tables is rewritten every cycle. With room on its page, that touches no index.
REWRITTEN = ("lifetimetotal", "daytotal", "enginememory")


class Migration(migrations.Migration):
    dependencies = [("campaigns", "0001_initial")]

    operations = [
        migrations.RunSQL(
            f"ALTER TABLE campaigns_{table} SET (fillfactor = 45)",
            f"ALTER TABLE campaigns_{table} RESET (fillfactor)",
        )
        for table in REWRITTEN
    ]
