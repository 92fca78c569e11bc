"""Django's settings. They come from the command line and the data folder, never from the environment."""

import os
import secrets
import zoneinfo
from pathlib import Path
from typing import Any

from ..config.files import write_atomically
from ..web.assets import SHARED
from ..web.server import MAX_BODY_BYTES, Site

DATABASE = "toolkit.sqlite3"
SIGNED_IN_S = 12 * 3600
_HERE = Path(__file__).parent
_WEB = f"{__name__.partition('.')[0]}.web"
_VALIDATION = "django.contrib.auth.password_validation"


def settings_for(folder: Path, site: Site, demo: bool) -> dict[str, Any]:
    secure, cookie = site.tls_folder is not None, "cograsp_demo" if demo else "cograsp_toolkit"
    return {
        "SECRET_KEY": _secret(folder / "secret-key"),
        "ALLOWED_HOSTS": list(site.names),
        "ROOT_URLCONF": f"{__package__}.urls",
        "INSTALLED_APPS": [
            "django.contrib.auth",
            "django.contrib.contenttypes",
            "django.contrib.sessions",
            __package__,
        ],
        "MIDDLEWARE": [
            f"{_WEB}.headers.protect",
            f"{__package__}.access.keep_room_for_the_stop",
            "django.middleware.security.SecurityMiddleware",
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.middleware.common.CommonMiddleware",
            "django.middleware.csrf.CsrfViewMiddleware",
            "django.contrib.auth.middleware.AuthenticationMiddleware",
            "django.contrib.messages.middleware.MessageMiddleware",
            f"{__package__}.pages.errors.Refusals",
        ],
        "TEMPLATES": [
            {
                "BACKEND": "django.template.backends.django.DjangoTemplates",
                "DIRS": [_HERE / "templates", SHARED / "templates"],
                "OPTIONS": {"context_processors": ["django.contrib.messages.context_processors.messages"]},
            }
        ],
        "DATABASES": {
            "default": {
                "ENGINE": "django.db.backends.sqlite3",
                "NAME": folder / DATABASE,
                "CONN_MAX_AGE": None,
                "OPTIONS": {
                    # A writer never holds up a reader, and what is committed outlasts a power cut.
                    "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
                    "transaction_mode": "IMMEDIATE",
                    "timeout": 3,
                },
            }
        },
        "DEFAULT_AUTO_FIELD": "django.db.models.BigAutoField",
        "AUTH_USER_MODEL": "toolkit.Account",
        "AUTH_PASSWORD_VALIDATORS": [
            {"NAME": f"{_VALIDATION}.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
            {"NAME": f"{_VALIDATION}.CommonPasswordValidator"},
            {"NAME": f"{_VALIDATION}.NumericPasswordValidator"},
            {"NAME": f"{_VALIDATION}.UserAttributeSimilarityValidator"},
        ],
        "SESSION_COOKIE_NAME": f"{cookie}_session",
        "SESSION_COOKIE_AGE": SIGNED_IN_S,
        "SESSION_COOKIE_SECURE": secure,
        "SESSION_COOKIE_SAMESITE": "Strict",
        "CSRF_COOKIE_NAME": f"{cookie}_csrf",
        "CSRF_COOKIE_SECURE": secure,
        "CSRF_COOKIE_HTTPONLY": True,
        "CSRF_FAILURE_VIEW": f"{__package__}.pages.errors.forged",
        "MESSAGE_STORAGE": "django.contrib.messages.storage.session.SessionStorage",
        "DATA_UPLOAD_MAX_MEMORY_SIZE": MAX_BODY_BYTES,
        "DATA_UPLOAD_MAX_NUMBER_FIELDS": 2000,
        "USE_I18N": False,
        "TIME_ZONE": _local_zone(),
        "LOGGING": {
            "version": 1,
            "disable_existing_loggers": False,
            "handlers": {"console": {"class": "logging.StreamHandler", "level": "ERROR"}},
            "loggers": {name: {"handlers": ["console"]} for name in ("django.request", __package__)},
        },
        "DEMO": demo,
    }


def _secret(path: Path) -> str:
    if not path.exists():
        write_atomically(path, secrets.token_urlsafe(48).encode())
    return path.read_text(encoding="ascii")


def _local_zone() -> str:
    """A training day ends at the wearer's midnight."""
    name = os.environ.get("TZ") or os.path.realpath("/etc/localtime").partition("zoneinfo/")[2]
    return name if name in zoneinfo.available_timezones() else "UTC"
