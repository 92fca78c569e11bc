"""The database itself refuses to change or delete an entry of the audit trail."""

from typing import Any

from django.db import migrations

_TOLD = "'The audit trail cannot be changed.'"
_STATEMENTS = {
    "sqlite": [
        f"CREATE TRIGGER audit_no_{event} BEFORE {event} ON portal_audit "
        f"BEGIN SELECT RAISE(ABORT, {_TOLD}); END"
        for event in ("update", "delete")
    ],
    "postgresql": [
        "CREATE FUNCTION portal_refuse() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION {_TOLD}; END $$",
        "CREATE TRIGGER audit_is_kept BEFORE UPDATE OR DELETE OR TRUNCATE ON portal_audit "
        "EXECUTE FUNCTION portal_refuse()",
    ],
}


def protect(apps: Any, editor: Any) -> None:
    for statement in _STATEMENTS[editor.connection.vendor]:
        editor.execute(statement, params=None)


class Migration(migrations.Migration):
    dependencies = [("portal", "0001_initial")]
    operations = [migrations.RunPython(protect)]
