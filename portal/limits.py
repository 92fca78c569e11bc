"""Limits on how often something may be tried."""

import ipaddress
import threading
import time
from collections import Counter
from datetime import timedelta
from typing import NamedTuple

from django.conf import settings
from django.http import HttpRequest
from django.utils import timezone
from django.utils.crypto import salted_hmac

from .models import Attempt

UNIT_REQUESTS_PER_MIN = 1200  # to each worker


class Limit(NamedTuple):
    """It is kept in the database, so it holds across workers and restarts."""

    name: str
    most: int
    minutes: int

    def allows(self, who: str) -> bool:
        """It counts the attempt before it looks, so that many at once gain nothing."""
        key, now = self._key(who), timezone.now()
        attempt = Attempt.objects.create(key=key, until=now + timedelta(minutes=self.minutes))
        if Attempt.objects.filter(key=key, until__gt=now).count() <= self.most:
            return True
        attempt.delete()
        return False

    def forgive(self, who: str, most: int | None = None) -> None:
        attempts = Attempt.objects.filter(key=self._key(who)).order_by("-pk")
        Attempt.objects.filter(pk__in=list(attempts.values_list("pk", flat=True)[:most])).delete()

    def _key(self, who: str) -> str:
        return salted_hmac(self.name, who, algorithm="sha256").hexdigest()  # pyright: ignore[reportCallIssue]


SIGN_INS_FOR_ACCOUNT = Limit("sign-in", 5, 15)
SIGN_INS_FROM_ADDRESS = Limit("sign-in from", 20, 15)
REGISTRATIONS_FROM_ADDRESS = Limit("register", 20, 60)
MAILS_TO_RECIPIENT = Limit("mail", 5, 24 * 60)  # of those that anybody can cause
MAILS_FROM_ADDRESS = Limit("mail from", 40, 60)


def address_of(request: HttpRequest) -> str:
    """Behind a proxy, the one that the proxy added last. An IPv6 household is one address."""
    forwarded = request.headers.get("X-Forwarded-For", "") if settings.BEHIND_PROXY else ""
    try:
        address = ipaddress.ip_address(forwarded.rpartition(",")[2].strip() or request.META["REMOTE_ADDR"])
    except ValueError:
        return "unknown"
    if isinstance(address, ipaddress.IPv6Address):
        return str(address.ipv4_mapped or ipaddress.ip_network((int(address), 64), strict=False))
    return str(address)


def may_mail(request: HttpRequest, recipient: str) -> bool:
    return MAILS_FROM_ADDRESS.allows(address_of(request)) and MAILS_TO_RECIPIENT.allows(recipient.lower())


class UnitRate:
    """In memory, since a write to the database for each request would itself be the load."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._since_s = time.monotonic()
        self._counts: Counter[int] = Counter()

    def allows(self, unit_id: int) -> bool:
        with self._lock:
            if time.monotonic() - self._since_s >= 60:
                self._since_s, self._counts = time.monotonic(), Counter()
            self._counts[unit_id] += 1
            return self._counts[unit_id] <= UNIT_REQUESTS_PER_MIN
