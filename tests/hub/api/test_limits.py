"""Limits give quick, clear refusals."""

import gzip
from unittest.mock import Mock

import pytest
from aiohttp.test_utils import make_mocked_request

from thermal_flex_hub.errors import RateLimitedError
from thermal_flex_hub.settings import HubSettings
from thermal_flex_hub.web import rate_limits
from thermal_flex_hub.web.rate_limits import RateLimiter, RateLimits


async def test_bad_bodies_are_refused_with_their_cause(sqlite_hub):
    for data, status, cause in (
        (b'{"duration_s": NaN}', 400, "NaN"),
        (b'{"duration_s": 60, "watts": -Infinity}', 400, "infinity"),
        (b'{"duration_s": 1e999}', 400, "infinity"),
        (b'{"duration_s": %s}' % (b"9" * 5000), 400, "too long"),
        (b'{"duration_s": %s}' % (b"9" * 400), 400, "duration_s"),
        (b'{"duration_s": true}', 400, "duration_s"),
        (b'{"duration_s": 60, "wats": 5}', 400, "wats"),
        (b'{"duration_s": 60, "watts": 0}', 400, "watts"),
        (b'{"duration_s": 60, "scheme": "best"}', 400, "auto, indivred"),
        (b'{"duration_s": 60, "scheme": "planned", "selection": "longest_first"}', 400, "indivred"),
        (b'{"a": %s}' % (b"[" * 16 + b"]" * 16), 400, "nested"),
        (b"[" * 100_000, 400, "nested"),
        (b"[]", 400, "object"),
        (b"watts=5", 400, "not JSON"),
        (b"\xff\xfe", 400, "UTF-8"),
        (b" " * 140_000, 413, "131072"),
    ):
        answer = await sqlite_hub.call("POST", "/quotes", data=data)
        assert answer.status == status, data[:50]
        assert cause in answer.body["message"]


async def test_the_size_limit_holds_for_chunked_and_compressed_bodies(sqlite_hub):
    async def chunks():
        for _ in range(140):
            yield b" " * 1000

    assert (await sqlite_hub.call("POST", "/quotes", data=chunks())).status == 413
    packed = {"data": gzip.compress(b" " * 10**6), "headers": {"Content-Encoding": "gzip"}}
    assert (await sqlite_hub.call("POST", "/quotes", **packed)).status == 413


async def test_text_stays_text_or_is_refused(hub):
    label = "<script>'; DROP TABLE homes;-- =1+1 Ünï 🧊"
    await hub.invite(label=label)
    assert (await hub.ok("GET", "/invites"))["invites"][0]["label"] == label
    for bad in ("a\0b", "\ud800", "\x1b[2J", "x" * 201):
        assert (await hub.call("POST", "/invites", {"label": bad})).status == 400
    assert (await hub.call("GET", "/homes/a%00b")).status == 404


def test_a_rate_allows_its_burst_and_then_its_pace(monkeypatch):
    clock = Mock(monotonic=Mock(return_value=1000.0))
    monkeypatch.setattr(rate_limits, "time", clock)
    rate = RateLimiter(3, 0.5)
    for _ in range(3):
        rate.spend("a")
    with pytest.raises(RateLimitedError, match="wait 2 s"):
        rate.spend("a")
    rate.spend("b")
    clock.monotonic.return_value += 2
    rate.spend("a")
    with pytest.raises(RateLimitedError):
        rate.spend("a")


@pytest.mark.parametrize(
    ("peer", "forwarded", "caller"),
    [
        ("192.0.2.1", "192.0.2.7", "192.0.2.1"),  # Not a proxy of ours, so not believed.
        ("127.0.0.1", "192.0.2.9, 192.0.2.7", "192.0.2.7"),  # The first is the caller's own claim.
        ("::ffff:127.0.0.1", "2001:db8::5, 127.0.0.1", "2001:db8::/64"),
        ("127.0.0.1", "nonsense", "127.0.0.1"),
    ],
)
async def test_the_caller_is_the_last_hop_before_a_trusted_proxy(peer, forwarded, caller):
    request = make_mocked_request("GET", "/", {"X-Forwarded-For": forwarded}).clone(remote=peer)
    assert RateLimits(HubSettings()).address_of(request) == caller


async def test_one_callers_excess_costs_no_other_behind_the_same_proxy(start_hub):
    hub = await start_hub(rate_factor=0.1)
    noisy, quiet = await hub.enrol(), await hub.enrol()

    async def until_limited(*call, **options):
        for _ in range(100):
            if (answer := await hub.call(*call, **options)).status == 429:
                assert int(answer.headers["Retry-After"]) >= 1
                return
        pytest.fail("no limit")

    guesser = {"token": None, "headers": {"X-Forwarded-For": "192.0.2.1"}}
    await until_limited("POST", "/home/heartbeat", token=noisy.token)
    await until_limited("POST", "/home/heartbeat", token="tf_home_wrong")
    await until_limited("POST", "/homes", {"invite_code": "wrong"}, **guesser)
    await quiet.heartbeat()
    await hub.enrol()
