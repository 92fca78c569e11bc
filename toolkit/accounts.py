"""Making accounts, for the pages and for the command line. There is no default one."""

import hashlib
import hmac
import re
import unicodedata

from django.conf import settings
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError

from ..config.errors import InputError
from .access import forgive
from .models import Account

MAX_PASSWORD = 200


def plain_username(typed: str) -> str:
    """A tablet's keyboard adds capitals and spaces by itself."""
    return unicodedata.normalize("NFKC", typed).strip().casefold()


def first_account_code() -> str | None:
    """It is printed where the server was started, and is void once there is an account."""
    if Account.objects.exists():
        return None
    return hmac.new(settings.SECRET_KEY.encode(), b"first account", hashlib.sha256).hexdigest()[:16]


def named(username: str) -> Account | None:
    return Account.objects.filter(username=plain_username(username)).first()


def new_account(username: str, name: str, role: str, password: str) -> Account:
    """Raises InputError."""
    username = plain_username(username)
    if not re.fullmatch(r"[\w.@-]{1,60}", username):
        raise InputError("A user name has up to 60 letters, digits and the signs . @ - _, and no space.")
    if named(username):
        raise InputError(f"The user name {username} is taken.")
    account = Account(username=username, name=name, role=role)
    change_password(account, password)
    return account


def change_password(account: Account, password: str) -> None:
    """It signs the account out everywhere, and lets it in again if it was locked. Raises InputError."""
    if len(password) > MAX_PASSWORD:
        raise InputError(f"A password has at most {MAX_PASSWORD} characters.")
    try:
        validate_password(password, account)
    except ValidationError as error:
        raise InputError(" ".join(error.messages)) from error
    account.set_password(password)
    account.save()
    forgive(account.username)
