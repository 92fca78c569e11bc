"""A throw-away PostgreSQL, on a Unix socket in a temporary folder. It touches no other cluster.

`python postgres.py COMMAND...` runs a command with one, which COGRASP_TEST_POSTGRES then names.
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import psycopg

NO_POSTGRES = "needs PostgreSQL's initdb and pg_ctl (the Debian package postgresql)"
VARIABLE = "COGRASP_TEST_POSTGRES"


def programs():
    """Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


@contextmanager
def cluster():
    """Gives the folder of its socket."""
    if VARIABLE in os.environ:
        yield os.environ[VARIABLE]
        return
    user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
    with tempfile.TemporaryDirectory(prefix="cograsp-postgres-", dir="/tmp") as folder:

        def run(program, *arguments):
            command = [programs() / program, "--pgdata", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        if user:
            shutil.chown(folder, user)
        run("initdb", "--username=cograsp", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")
        options = f"-c listen_addresses= -c unix_socket_directories={folder} -c port=5432"
        run("pg_ctl", "start", "--wait", "--log", f"{folder}/log", "--options", options)
        try:
            yield folder
        finally:
            run("pg_ctl", "stop", "--wait", "--mode=immediate")


def url_of(socket_folder, name="postgres"):
    return f"postgresql://cograsp@{quote(socket_folder, safe='')}:5432/{name}"


def new_database(socket_folder):
    """Its URL."""
    name = f"portal_{secrets.token_hex(6)}"
    with psycopg.connect(url_of(socket_folder), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return url_of(socket_folder, name)


if __name__ == "__main__":
    with cluster() as place:
        sys.exit(subprocess.call(sys.argv[1:], env=os.environ | {VARIABLE: place}))
