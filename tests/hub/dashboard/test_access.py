"""Who gets in, for how long, and from where."""

import re
import time

from sqlalchemy import select

from tests.hub.dashboard.helpers import Operator
from thermal_flex_hub.services.sessions import SESSION_LIFE_S
from thermal_flex_hub.settings import HubSettings
from thermal_flex_hub.store.schema import sessions
from thermal_flex_hub.web.app import create_app
from thermal_flex_hub.web.dashboard import PREFIX
from thermal_flex_hub.web.dashboard.guard import MAX_FORM_BYTES


def guarded_routes(tmp_path):
    """Every route but the login and the static files, with its placeholders filled in."""
    routes = create_app(HubSettings(data_dir=tmp_path)).router.routes()
    paths = {(route.method, route.resource.canonical) for route in routes}
    return sorted(
        (method, path.removeprefix(f"{PREFIX}/").format(id="x", table="homes"))
        for method, path in paths
        if path.startswith(f"{PREFIX}/") and not re.search("/login|/static/", path)
    )


async def test_every_route_needs_the_login(sqlite_hub, tmp_path):
    routes = guarded_routes(tmp_path)
    assert {("GET", ""), ("GET", "events/x/homes.csv"), ("POST", "request")} <= set(routes)
    token = sqlite_hub.tokens["operator"]
    for cookie in ("", "thermal_flex_session=unknown", f"thermal_flex_session={token}"):
        for method, path in routes:
            answer = await Operator(sqlite_hub, cookie).call(method, path)
            assert answer.location.partition("?")[0] == "login", (method, path)


async def test_every_form_needs_its_own_sessions_proof(operator, tmp_path):
    other = await Operator(operator.hub).log_in()
    before = await operator.hub.ok("GET", "/audit")
    for path in (path for method, path in guarded_routes(tmp_path) if method == "POST"):
        for csrf in ("", "é", other.csrf):
            assert (await operator.post(path, csrf=csrf)).status == 403, path
        for site in ("cross-site", "same-site"):
            assert (await operator.post(path, {"Sec-Fetch-Site": site})).status == 403, path
    token = operator.hub.tokens["operator"]
    login = await operator.post("login", {"Sec-Fetch-Site": "cross-site"}, token=token)
    assert login.status == 403
    assert await operator.hub.ok("GET", "/audit") == before


async def test_only_an_operators_token_logs_in(sqlite_hub):
    home = await sqlite_hub.enrol()
    for token, reason in [
        (sqlite_hub.tokens["grid"], "This is a grid token"),
        (sqlite_hub.tokens["monitor"], "This is a monitor token"),
        (home.token, "unknown or revoked"),
        ("tf_operator_mistyped", "unknown or revoked"),
    ]:
        answer = await Operator(sqlite_hub).post("login", token=token)
        assert (answer.status, answer.headers.get("Set-Cookie")) == (403, None)
        assert reason in answer.page.text
        assert token not in answer.body


async def test_wrong_tokens_are_slowed_but_lock_nobody_out(start_hub):
    operator = Operator(await start_hub(rate_factor=0.05))
    statuses = [(await operator.post("login", token="wrong")).status for _ in range(6)]
    assert (statuses[0], statuses[-1]) == (403, 429)
    await operator.log_in()


async def test_the_cookie_is_hidden_from_scripts_and_secure_behind_tls(sqlite_hub):
    async def flags(headers):
        token = sqlite_hub.tokens["operator"]
        answer = await Operator(sqlite_hub).post("login", headers, token=token)
        return set(answer.headers["Set-Cookie"].split("; ")[1:])

    plain = {"HttpOnly", "SameSite=Lax", f"Max-Age={SESSION_LIFE_S:.0f}"}
    assert await flags({}) == plain
    assert await flags({"X-Forwarded-Proto": "https"}) == plain | {"Secure"}
    assert await flags({"Origin": "https://hub.example"}) == plain | {"Secure"}


async def test_a_session_is_no_token_and_is_stored_as_a_digest(operator):
    secret = operator.cookie.partition("=")[2]
    for given in ({"token": None, "headers": {"Cookie": operator.cookie}}, {"token": secret}):
        assert (await operator.hub.call("GET", "/homes", **given)).status == 401
    (row,) = await operator.hub.service.db.rows(select(sessions))
    assert secret not in str(dict(row))


async def test_a_session_holds_on_every_hub_until_logout_or_revocation(two_hubs):
    one, two = two_hubs
    token = await one.ok("POST", "/tokens", {"role": "operator", "name": "night shift"})
    first, second = [await Operator(one).log_in(token["token"]) for _ in range(2)]
    elsewhere = Operator(two, first.cookie, first.csrf)
    assert "night shift" in (await elsewhere.read("")).text

    assert (await elsewhere.post("logout")).location == "login?done=logout"
    assert (await first.get("")).location == "login"
    await second.read("")

    await two.ok("DELETE", f"/tokens/{token['id']}")
    assert (await second.get("")).location == "login"


async def test_a_session_expires_and_is_then_forgotten(operator, clock):
    clock.jump_to(time.time() + SESSION_LIFE_S - 600)
    await operator.read("")
    clock.jump_to(time.time() + 600)
    assert (await operator.get("")).location == "login"
    await operator.log_in()
    assert len(await operator.hub.service.db.rows(select(sessions))) == 1


async def test_the_login_leads_back_to_the_page_and_never_away(sqlite_hub):
    stranger, token = Operator(sqlite_hub), sqlite_hub.tokens["operator"]
    login = await stranger.call("GET", (await stranger.get("events/abc", offset=10)).location)
    wanted = login.page.fields["next"]
    assert (await stranger.post("login", token=token, next=wanted)).location == wanted
    assert wanted == "events/abc?offset=10"
    for away in ("//hub.example", "https://hub.example", "../api/v1/health", "/", "a\r\nb: c"):
        assert (await stranger.post("login", token=token, next=away)).location == ""


async def test_the_hubs_address_opens_the_dashboard(sqlite_hub):
    for path in ("", "/dashboard", "/dashboard/"):
        async with sqlite_hub.session.get(sqlite_hub.url + path) as response:
            assert (response.status, response.url.path) == (200, "/dashboard/login")


async def test_pages_and_errors_carry_the_policy_and_are_not_kept(operator):
    for path, status in [("", 200), ("nothing", 404), ("homes/x", 404), ("events?offset=x", 400)]:
        answer = await operator.call("GET", path)
        policy = answer.headers["Content-Security-Policy"]
        assert (answer.status, answer.headers["Cache-Control"]) == (status, "no-store")
        assert answer.headers["Content-Type"].startswith("text/html")
        assert policy.startswith("default-src 'none'; script-src 'self';")
        assert "unsafe" not in policy
    assert (await operator.post("invites", label="x" * MAX_FORM_BYTES)).status == 413


async def test_only_the_present_version_of_a_file_is_kept_for_good(sqlite_hub):
    stranger = Operator(sqlite_hub)
    (script,) = [src for src in (await stranger.read("login")).attributes("src") if ".js" in src]
    assert "immutable" in (await stranger.get(script)).headers["Cache-Control"]
    assert (await stranger.get("static/older/main.js")).headers["Cache-Control"] == "no-store"
    assert (await stranger.get("static/older/guard.py")).status == 404
