import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

from .. import models as records


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Account",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("password", models.CharField(max_length=128, verbose_name="password")),
                ("last_login", models.DateTimeField(blank=True, null=True, verbose_name="last login")),
                ("email", models.CharField(max_length=254, unique=True)),
                ("name", models.CharField(max_length=120)),
                ("role", models.CharField(max_length=20)),
                ("is_active", models.BooleanField(default=True)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Attempt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(db_index=True, max_length=64)),
                ("until", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Audit",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("by", models.TextField()),
                ("action", models.CharField(max_length=20)),
                ("number", models.CharField(blank=True, db_index=True, max_length=11)),
                ("detail", models.TextField(blank=True)),
            ],
        ),
        migrations.CreateModel(
            name="Study",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(default="Grasp neuroprosthesis study", max_length=120)),
                ("information", models.TextField(blank=True)),
                ("contact", models.CharField(blank=True, max_length=200)),
                ("is_open", models.BooleanField(default=True)),
                ("levels", models.JSONField(default=records._levels)),
                ("grades", models.JSONField(default=records._grades)),
                ("least_age", models.PositiveIntegerField(default=18)),
                ("most_age", models.PositiveIntegerField(default=75)),
                ("least_months", models.PositiveIntegerField(default=6)),
                ("needs_arm", models.BooleanField(default=True)),
                ("url", models.CharField(blank=True, max_length=300)),
                ("epoch", models.CharField(default=records.new_epoch, max_length=64)),
                ("is_demo", models.BooleanField(default=False)),
            ],
        ),
        migrations.CreateModel(
            name="Person",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.CharField(max_length=11, unique=True)),
                ("study_id", models.CharField(max_length=11, null=True, unique=True)),
                ("name", models.CharField(max_length=120)),
                ("search", models.TextField()),
                ("born", models.DateField(db_index=True)),
                ("injured", models.DateField()),
                ("status", models.CharField(default="registered", max_length=20)),
                ("registered_on", models.DateField(default=django.utils.timezone.localdate)),
                ("included_on", models.DateField(null=True)),
                ("exclusion", models.CharField(blank=True, max_length=20)),
                ("screening_at", models.DateTimeField(null=True)),
                ("level", models.CharField(blank=True, max_length=5)),
                ("ais", models.CharField(blank=True, max_length=1)),
                ("arm", models.CharField(blank=True, max_length=3)),
                ("conditions", models.TextField(default=",")),
                ("barred", models.CharField(blank=True, max_length=3)),
                (
                    "expert",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Offer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("state", models.CharField(db_index=True, default="asked", max_length=20)),
                ("told", models.TextField(blank=True)),
                ("offered", models.JSONField(null=True)),
                (
                    "person",
                    models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="portal.person"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Registration",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key_digest", models.CharField(max_length=64, unique=True)),
                ("answers", models.JSONField(default=dict)),
                ("consent", models.JSONField(default=dict)),
                ("saved_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "person",
                    models.OneToOneField(
                        null=True, on_delete=django.db.models.deletion.CASCADE, to="portal.person"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Mail",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("to", models.CharField(max_length=254)),
                ("subject", models.TextField()),
                ("body", models.TextField()),
                ("calendar", models.TextField(blank=True)),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("due_at", models.DateTimeField(db_index=True, default=django.utils.timezone.now)),
                ("tries", models.PositiveIntegerField(default=0)),
                (
                    "registration",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.CASCADE, to="portal.registration"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Step",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("by", models.TextField()),
                ("status", models.CharField(max_length=20)),
                ("told", models.TextField()),
                ("note", models.TextField(blank=True)),
                ("place", models.CharField(blank=True, max_length=200)),
                (
                    "person",
                    models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="portal.person"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Unit",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=120)),
                ("token_digest", models.CharField(max_length=64, unique=True)),
                ("revoked_at", models.DateTimeField(null=True)),
                ("seen_at", models.DateTimeField(null=True)),
                (
                    "expert",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Result",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(max_length=64)),
                ("kind", models.CharField(max_length=20)),
                ("day", models.DateField(db_index=True)),
                ("at_s", models.FloatField()),
                ("body", models.JSONField()),
                (
                    "person",
                    models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="portal.person"),
                ),
                ("unit", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="portal.unit")),
            ],
        ),
        migrations.CreateModel(
            name="Upload",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(max_length=64)),
                ("kind", models.CharField(max_length=20)),
                ("at", models.DateTimeField()),
                ("size", models.BigIntegerField()),
                ("sha256", models.CharField(max_length=64)),
                ("basis", models.CharField(blank=True, max_length=64)),
                ("received", models.BigIntegerField(default=0)),
                (
                    "person",
                    models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="portal.person"),
                ),
                ("unit", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="portal.unit")),
            ],
        ),
        migrations.AddIndex(
            model_name="person",
            index=models.Index(fields=["status", "id"], name="person_by_status"),
        ),
        migrations.AddIndex(
            model_name="person",
            index=models.Index(fields=["level", "ais", "id"], name="person_by_injury"),
        ),
        migrations.AddConstraint(
            model_name="result",
            constraint=models.UniqueConstraint(fields=("person", "key"), name="result_once"),
        ),
        migrations.AddConstraint(
            model_name="upload",
            constraint=models.UniqueConstraint(fields=("person", "key"), name="upload_once"),
        ),
    ]
