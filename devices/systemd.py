"""Telling systemd that the daemon is ready, alive or stopping: sd_notify(3)."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    """Send READY=1, WATCHDOG=1 or STOPPING=1. It never blocks, and does nothing outside systemd."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    if address.startswith("@"):  # the abstract namespace
        address = "\0" + address[1:]
    # A lost notification is safe: systemd's own time-out then ends the daemon.
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.sendto(message.encode(), socket.MSG_DONTWAIT, address)
