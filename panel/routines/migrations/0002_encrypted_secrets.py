from django.db import migrations

import panel.secret_field


class Migration(migrations.Migration):
    dependencies = [
        ("routines", "0001_initial"),
    ]

    operations = [
        migrations.AlterField(
            model_name="feed",
            name="url",
            field=panel.secret_field.SecretField(max_length=2000),
        ),
        panel.secret_field.encrypt_stored("routines.feed", "url"),
    ]
