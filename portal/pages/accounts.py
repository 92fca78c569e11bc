"""Signing in and out, and passwords."""

from typing import Any

from django import forms
from django.contrib import auth
from django.contrib.auth.password_validation import validate_password
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.http import url_has_allowed_host_and_scheme

from ...config.errors import InputError
from ...web.fields import Form
from .. import audit, letters, limits
from ..access import account_of
from ..fields import Email
from ..models import Account
from ..settings import LINK_DAYS
from .base import posted, saved, show
from .errors import told


def _password(label: str, fills: str, **options: Any) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": fills})
    return forms.CharField(label=label, strip=False, max_length=200, widget=widget, **options)


class Address(Form):
    email = Email("Email address")


class SignIn(Address):
    password = _password("Password", "current-password")


class NewPassword(Form):
    password = _password(
        "New password", "new-password", help_text="At least 10 characters. A few words do well."
    )


def sign_in(request: HttpRequest) -> HttpResponse:
    def enter(typed: dict[str, Any]) -> None:
        email, address = typed["email"], limits.address_of(request)
        if not (limits.SIGN_INS_FROM_ADDRESS.allows(address) and limits.SIGN_INS_FOR_ACCOUNT.allows(email)):
            raise InputError(
                f"Too many attempts. Try again in {limits.SIGN_INS_FOR_ACCOUNT.minutes} minutes."
            )
        account = auth.authenticate(request, username=email, password=typed["password"])
        if account is None:
            audit.note(Account.objects.filter(email=email).first() or "No such account", "sign_in_failed")
            raise InputError("The email address or the password is wrong.")
        limits.SIGN_INS_FOR_ACCOUNT.forgive(email)
        limits.SIGN_INS_FROM_ADDRESS.forgive(address, most=1)
        audit.note(account, "signed_in")
        auth.login(request, account)

    form, target = SignIn(posted(request)), request.GET.get("next", "")
    if saved(request, form, enter):
        is_own = target.startswith("/") and url_has_allowed_host_and_scheme(target, None)
        return redirect(target if is_own else "/")
    return show(request, "sign_in", "Sign in", form=form, button="Sign in")


def sign_out(request: HttpRequest) -> HttpResponse:
    auth.logout(request)
    return redirect("sign_in")


def own_account(request: HttpRequest) -> HttpResponse:
    return show(request, "account", "Your account", account=account_of(request))


def forgotten(request: HttpRequest) -> HttpResponse:
    def send(typed: dict[str, Any]) -> str:
        account = Account.objects.filter(email=typed["email"], is_active=True).first()
        if limits.may_mail(request, typed["email"]) and account:
            letters.choose_a_password(account)
        return "If that address has an account, a link is on its way to it."

    form = Address(posted(request), initial={"email": getattr(request.user, "email", "")})
    if saved(request, form, send):
        return redirect("forgotten")
    intro = "We send you a link with which to choose a new one."
    return show(request, "form", "Change your password", form=form, intro=intro, button="Send the link")


@transaction.atomic
def choose_password(request: HttpRequest, number: int, token: str) -> HttpResponse:
    account = Account.objects.select_for_update().filter(pk=number, is_active=True).first()
    if account is None or not default_token_generator.check_token(account, token):
        text = f"It works once, within {LINK_DAYS} days. Ask for a new one on the sign-in page."
        return told(request, 404, "This link does not work", text)

    def save(typed: dict[str, Any]) -> str:
        try:
            validate_password(typed["password"], account)
        except forms.ValidationError as error:
            raise InputError(" ".join(error.messages)) from error
        account.set_password(typed["password"])  # which ends its other sessions
        account.save()
        limits.SIGN_INS_FOR_ACCOUNT.forgive(account.email)
        audit.note(account, "account", detail="Chose a password, and so signed in")
        auth.login(request, account)
        return "Your password is set."

    form = NewPassword(posted(request))
    if saved(request, form, save):
        return redirect("/")
    return show(request, "form", "Choose a password", form=form, intro=f"For {account}.", button="Save")
