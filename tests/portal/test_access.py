import ast
import re
from pathlib import Path

import pytest
from portal_process import PASSWORD, FakeUnit

pytestmark = pytest.mark.xdist_group("portal")
URLS = Path(__file__).parents[2] / "portal" / "urls.py"
ALL, STAFF = "decider expert other analyst nobody unit", "decider expert other analyst"
OWN, CLINICIANS = "decider expert", "decider expert other"
# By view: a path, and who gets an answer from it. "other" is an expert whose case it is not.
PAGES = {
    "first_page": ("/", ALL),
    "health": ("/healthz", ALL),
    "asset_view": ("/static/portal.css", ALL),
    "begin": ("/register/", ALL),
    "resume": ("{link}", ALL),
    "check": ("{link}check/", ALL),
    "saved_for_later": ("{link}saved/", ALL),
    "ask": ("{link}contact/", ALL),
    "leave": ("{link}leave/", ALL),
    "sign_in": ("/sign-in/", ALL),
    "forgotten": ("/password/", ALL),
    "choose_password": ("/password/1/a-guess/", ""),
    "own_account": ("/account/", STAFF),
    "candidates": ("/candidates/", CLINICIANS),
    "record": ("{own}", OWN),
    "assign": ("{own}assign/", "decider"),
    "move": ("{own}move/excluded/", "decider"),
    "correct": ("{own}correct/contact/", OWN),
    "calendar": ("{own}screening.ics", OWN),
    "uploaded_file": ("{own}files/{file}/", OWN),
    "personalise": ("{own}personalise/", OWN),
    "export_person": ("{own}export/", "decider"),
    "erase": ("{own}erase/", "decider"),
    "cohort": ("/cohort/", STAFF),
    "export_table": ("/cohort/people.csv", "decider analyst"),
    "units": ("/units/", CLINICIANS),
    "revoke": ("/units/{spare}/revoke/", OWN),
    "members": ("/team/", "decider"),
    "member": ("/team/1/", "decider"),
    "study_settings": ("/study/", "decider"),
    "audit_trail": ("/audit/", "decider"),
    "export_audit": ("/audit/audit.csv", "decider"),
    "sign_out": ("/sign-out/", STAFF),
}
CALLS = {
    "greet": ("GET", ""),
    "standing": ("GET", "people/{number}/"),
    "put_result": ("PUT", "people/{number}/results/{key}/"),
    "announce_file": ("PUT", "people/{number}/files/{key}/"),
    "put_chunk": ("PUT", "people/{number}/files/{key}/0/"),
    "put_verdict": ("PUT", "people/{number}/offers/{key}/"),
}


def test_the_walk_leaves_out_no_route():
    [routes] = [
        n.value.elts for n in ast.parse(URLS.read_text()).body if ast.unparse(n).startswith("urlpatterns")
    ]
    views = [re.match(r"(?:\w+\.)?(\w+)", ast.unparse(route.args[1]))[1] for route in routes]
    assert sorted(views) == sorted([*PAGES, *CALLS])


def test_every_page_as_each_role_as_another_expert_and_as_nobody(
    portal, decider, expert, other_expert, analyst, case, unit
):
    number, bearer = case(name="Walked Person"), portal.visitor()
    study_id = decider.include(number)
    unit.upload(number, b"samples")
    expert.new_token("Spare")
    bearer.headers["Authorization"] = unit.headers["Authorization"]
    [(file,)], [(spare,)] = (
        portal.rows(f"SELECT max(id) FROM portal_{table}") for table in ("upload", "unit")
    )
    everybody = dict(
        zip(ALL.split(), (decider, expert, other_expert, analyst, portal.visitor(), bearer), strict=True)
    )
    for view, (pattern, allowed) in PAGES.items():
        for who, visitor in everybody.items():
            link = portal.visitor().begin_registration() if "{link}" in pattern else ""
            path = pattern.format(link=link, own=f"/candidates/{number}/", file=file, spare=spare)
            answers = [visitor.get(path, allow_redirects=False)]
            if view != "sign_out" or who not in allowed:
                answers.append(visitor.post(path, False))
            for answer in [each for each in answers if each.status_code != 405]:
                refused = answer.status_code in (403, 404) or "/sign-in/?" in answer.headers.get(
                    "Location", ""
                )
                assert (view, who, refused, answer.status_code < 500) == (
                    view,
                    who,
                    who not in allowed.split(),
                    True,
                )
                if who not in OWN.split():
                    assert "Walked" not in answer.text
                    assert number not in answer.text
                    assert who == "analyst" or study_id not in answer.text
                assert answer.headers["Cache-Control"] in ("no-store", "no-cache")
    refusals = portal.rows(
        f"SELECT \"by\" FROM portal_audit WHERE action = 'refused' AND number = '{number}'"
    )
    assert (f"Other expert ({other_expert.email})",) in refusals
    assert other_expert.get(f"/candidates/{case()}/files/{file}/").status_code == 404
    assert expert.get(f"/candidates/{case()}/files/{file}/").status_code == 404


def test_every_call_needs_a_live_token_of_the_cases_expert(portal, decider, expert, other_expert, case, unit):
    number = case()
    others, revoked = (FakeUnit(portal.address, each.new_token()) for each in (other_expert, expert))
    assert revoked.get("").ok
    expert.post(f"/units/{portal.rows('SELECT max(id) FROM portal_unit')[0][0]}/revoke/")
    for view, (method, pattern) in CALLS.items():
        path = f"{portal.address}api/1/{pattern.format(number=number, key='a' * 64)}"
        for stranger in (portal.visitor(), decider, expert, revoked, FakeUnit(portal.address, "unit_ä")):
            assert stranger.request(method, path).status_code == 401
        assert view == "greet" or "no case with this number" in others.request(method, path).json()["error"]
        assert unit.request(method, path).status_code in (200, 400, 409)
    refusals = portal.rows("SELECT number, detail FROM portal_audit WHERE action = 'refused'")
    assert (refusals.count((number, "Not its expert's case")), ("", "Its token") in refusals) == (1, True)
    assert unit.token not in str(portal.rows("SELECT * FROM portal_unit"))


def test_passwords_links_attempts_and_closing_an_account(portal, decider):
    email = "leaver@study.example"
    member, stranger = portal.invited(decider, email, "expert"), portal.visitor()
    assert "This link does not work" in stranger.get(portal.mailbox.link_for(email)).words
    unit = FakeUnit(portal.address, member.new_token())
    member.post("/sign-out/")
    assert "sign-in" in member.get("/candidates/").url
    assert (
        member.post("/sign-in/?next=//example.org/", False, email=email, password=PASSWORD).headers[
            "Location"
        ]
        == "/"
    )

    tries = [portal.visitor().post("/sign-in/", email=email, password="wrong").words for _ in range(5)]
    assert all("is wrong" in each for each in tries)
    assert "Too many attempts" in stranger.post("/sign-in/", email=email, password=PASSWORD).words
    portal.mailbox.letters.clear()
    stranger.post("/password/", email=email)
    assert "too short" in stranger.post(portal.mailbox.link_for(email), password="short").words

    decider.post(f"/team/{member.pk}/", name="Leaver", role="expert")
    assert "sign-in" in member.get("/candidates/").url
    assert unit.get("").status_code == 401
    assert "needs a decision maker" in decider.post("/team/1/", name="Test decider", role="decider").words


def test_another_site_cannot_post_or_rename_the_host(portal, decider):
    fields = {"name": "Forged", "email": "forged@example.org", "role": "decider"}
    assert decider.request("POST", "/team/", data=fields).status_code == 403
    fields["csrfmiddlewaretoken"] = decider.cookies["cograsp_portal_csrf"]
    foreign = {"Origin": "https://elsewhere.example"}
    assert decider.request("POST", "/team/", data=fields, headers=foreign).status_code == 403
    assert portal.visitor().get("/register/", headers={"Host": "elsewhere.example"}).status_code == 400
    assert "default-src 'self'" in decider.get("/team/").headers["Content-Security-Policy"]
