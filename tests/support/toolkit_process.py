"""`cograsp toolkit serve` as its user runs it: a process of its own, on a free port."""

import os
import re
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

PASSWORD = "three plain words"


class ToolkitProcess:
    def __init__(self, data, *options, environment=None):
        self.folder = data / "demo" if "--demo" in options else data
        self._command = [sys.executable, "-P", "-m", "cograsp", "toolkit", "serve", "--data", data, *options]
        self._environment = os.environ | (environment or {})
        with socket.create_server(
            ("127.0.0.1", 0)
        ) as free:  # a port that was 0 cannot be taken again at once
            self.port = free.getsockname()[1]
        self.start()

    def start(self):
        """After `kill` or `close`, on the same port."""
        command = [*self._command, "--port", str(self.port)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=self._environment)
        for line in self.process.stdout:
            if found := re.search(r"is at (\S+)", line):
                self.address = found[1]
                return
        raise AssertionError(f"the toolkit exited with {self.process.wait()}")

    def make_first_account(self, page, username="expert", name="Test expert"):
        """Through the link that it printed. The page is then signed in."""
        page.goto(self.process.stdout.readline().split()[-1])
        page.get_by_label("Full name").fill(name)
        page.get_by_label("User name").fill(username)
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Make it").click()
        page.wait_for_url(self.address)

    def database(self):
        return closing(sqlite3.connect(self.folder / "toolkit.sqlite3", timeout=10, isolation_level=None))

    def rows(self, query, *values):
        with self.database() as database:
            return database.execute(query, values).fetchall()

    def kill(self):
        with self.process:
            self.process.kill()

    def close(self):
        with self.process:
            self.process.terminate()


def sign_in(page, username):
    page.goto("/sign-in/")
    page.get_by_label("User name").fill(username)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url(lambda url: "sign-in" not in url)
