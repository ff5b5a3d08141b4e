from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("campaigns", "0013_write_offs")]

    operations = [
        migrations.CreateModel(
            name="Send",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("at", models.DateTimeField(db_index=True)),
                ("sealed_answer", models.BinaryField(null=True)),
            ],
        ),
    ]
