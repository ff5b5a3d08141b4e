from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("campaigns", "0010_cheaper_writes")]

    # Each stat rewrites its hour's row. With no room on the page, that adds a dead entry to an index that
    # is kept for ever. Stored rows stay as they lie.
    operations = [
        migrations.RunSQL(
            "ALTER TABLE campaigns_hourtotal SET (fillfactor = 45)",
            "ALTER TABLE campaigns_hourtotal RESET (fillfactor)",
        )
    ]
