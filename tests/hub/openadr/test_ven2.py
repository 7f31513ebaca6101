"""A real hub against openleadr's own VTN."""

import sys
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest
from aiohttp import web
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from support.hub import eventually, running_hub
from support.market import clock_at
from tests.hub.openadr.helpers import audited, dispatch_and_cancel, in_s, link, shown, standing

openleadr = pytest.importorskip("openleadr", reason="the extra openadr2 is not installed")
pytestmark = [
    pytest.mark.skipif(sys.version_info >= (3, 14), reason="openleadr's VTN fails on Python 3.14"),
    pytest.mark.filterwarnings("ignore::aiohttp.web.NotAppKeyWarning"),
]

VEN_ID = "ven-1"
POWER = {
    "name": "powerReal",
    "description": "RealPower",
    "unit": "W",
    "scale": "k",
    "power_attributes": {"hertz": 50, "voltage": 230, "ac": True},
}


class Vtn2:
    """openleadr's server, with a note of the messages that it took."""

    def __init__(self, **options):
        self.registrations, self.answers, self.statuses = [], [], []
        self.registered, self.fingerprint, self.fault = False, None, None
        self.server = openleadr.OpenADRServer(
            vtn_id="VTN",
            http_port=0,
            requested_poll_freq=timedelta(0),
            ven_lookup=self._look_up,
            show_fingerprint=False,
            **options,
        )
        self.server.add_handler("on_create_party_registration", self._register)
        self.server.app.middlewares.append(self._watch)

    def _look_up(self, ven_id):
        known = {"ven_id": ven_id, "registration_id": "reg-1", "fingerprint": self.fingerprint}
        return known if self.registered else None

    def _register(self, payload):
        self.registrations.append(payload)
        self.registered = payload["ven_name"] == "thermal-flex"
        return self.registered and (VEN_ID, "reg-1")

    @web.middleware
    async def _watch(self, request, handler):
        if self.fault and (answer := await self.fault(request, handler)) is not None:
            return answer
        kind, payload = openleadr.messaging.parse_message(await request.read())
        response = await handler(request)
        self.statuses.append(response.status)
        if kind == "oadrCreatedEvent":
            keys = ("event_id", "modification_number", "opt_type", "response_code")
            for told in payload["event_responses"]:
                self.answers.append(tuple(told[key] for key in keys))
        return response

    def put(self, kilowatts, start, event_id="e1", minutes=10, signal="LOAD_DISPATCH", **about):
        """Add an event, or give it new values."""
        begin, length = datetime.fromtimestamp(start, UTC), timedelta(minutes=minutes)
        events = self.server.events.setdefault(VEN_ID, [])
        earlier = [e for e in events if e["event_descriptor"]["event_id"] == event_id]
        events[:] = [event for event in events if event not in earlier]
        version = earlier[0]["event_descriptor"]["modification_number"] + 1 if earlier else 0
        intervals = [
            {"dtstart": begin + place * length, "duration": length, "signal_payload": value}
            for place, value in enumerate(kilowatts)
        ]
        event = {
            "event_descriptor": {
                "event_id": event_id,
                "modification_number": version,
                "market_context": "oadr://shed",
                "event_status": "far",
                "created_date_time": datetime.now(UTC),
                **about,
            },
            "event_signals": [
                {
                    "intervals": intervals,
                    "signal_name": signal,
                    "signal_type": "delta",
                    "signal_id": "s",
                    "measurement": dict(POWER),
                }
            ],
            "targets": [{"ven_id": VEN_ID}],
            "response_required": "always",
        }
        self.server.add_raw_event(VEN_ID, event, lambda ven_id, event_id, opt_type: None)

    def heard(self, *answer):
        return eventually(lambda: answer in self.answers)


@asynccontextmanager
async def running_vtn2(**options):
    vtn = Vtn2(**options)
    await vtn.server.run()
    try:
        scheme = "https" if options else "http"
        port = vtn.server.app_runner.addresses[0][1]
        vtn.settings = {
            "openadr2_url": f"{scheme}://localhost:{port}/OpenADR2/Simple/2.0b",
            "openadr_poll_s": 0.05,
            "lead_s": 0.2,
        }
        yield vtn
    finally:
        await vtn.server.stop()
    # It answers 400 to whatever breaks the 2.0b schema.
    assert set(vtn.statuses) == {200}


@pytest.fixture
async def vtn2():
    async with running_vtn2() as vtn:
        yield vtn


@pytest.fixture
async def ven2(vtn2, start_hub):
    hub = await start_hub(**vtn2.settings)
    await hub.populate(200)
    return hub


async def test_an_event_pauses_fridges_and_its_cancellation_releases_them(
    vtn2, start_hub, webhooks
):
    hub = await start_hub(**vtn2.settings)

    async def cancel():
        await vtn2.heard("e1", 0, "optIn", 200)
        vtn2.server.cancel_event(VEN_ID, "e1")

    await dispatch_and_cancel(hub, webhooks, lambda at, w: vtn2.put([w / 1000], at), cancel)
    await vtn2.heard("e1", 1, "optIn", 200)
    assert vtn2.server.events[VEN_ID] == []
    assert (await shown(hub, "cancelled"))["response"] == "optIn"


async def test_openleadrs_short_form_needs_a_unit(vtn2, start_hub):
    hub = await start_hub(**vtn2.settings, openadr_unit="kW")
    await hub.populate(200)
    interval = {
        "dtstart": datetime.fromtimestamp(in_s(600), UTC),
        "duration": timedelta(minutes=10),
        "signal_payload": -0.5,
    }
    vtn2.server.add_event(VEN_ID, "LOAD_DISPATCH", "delta", [interval], event_id="e1")
    await vtn2.heard("e1", 0, "optIn", 200)
    assert [request["watts"] for request in await standing(hub)] == [500]


async def test_what_cannot_be_met_or_read_is_opted_out_of(ven2, vtn2):
    vtn2.put([-0.3, -500], in_s(600), "half")
    vtn2.put([-0.3], in_s(600), "price", signal="ELECTRICITY_PRICE")
    vtn2.put([-0.3], in_s(600), "test", test_event=True)
    vtn2.put([-0.3], in_s(30 * 86400), "far")
    await vtn2.heard("half", 0, "optOut", 200)
    await vtn2.heard("price", 0, "optOut", 460)
    await vtn2.heard("test", 0, "optOut", 200)
    await vtn2.heard("far", 0, "optIn", 200)
    half = await shown(ven2, "refused", "half", lambda event: event["response"] == "optOut")
    assert half["parts"][0]["reason"] == "other_part"
    assert (await ven2.ok("GET", "/requests"))["requests"] == []


async def test_the_answer_follows_changes_on_either_side(ven2, vtn2):
    start = in_s(600)
    vtn2.put([-0.2, -0.3], start, minutes=2)
    await vtn2.heard("e1", 0, "optIn", 200)
    vtn2.put([-0.2, -500], start, minutes=2)
    await vtn2.heard("e1", 1, "optOut", 200)
    await standing(ven2, 0)
    vtn2.put([-0.2, -0.25], start, minutes=2)
    await vtn2.heard("e1", 2, "optIn", 200)
    first, _ = await standing(ven2, 2)
    await ven2.ok("DELETE", f"/requests/{first['id']}")
    await vtn2.heard("e1", 2, "optOut", 200)
    await standing(ven2, 0)
    assert {(number, opt) for _, number, opt, _ in vtn2.answers} == {
        *((0, "optIn"), (1, "optOut"), (2, "optIn"), (2, "optOut"))
    }


async def test_an_event_without_end_is_left_when_its_time_is_served(vtn2, start_hub):
    hub = await start_hub(**vtn2.settings, heartbeat_s=3600)
    await hub.populate(200)
    vtn2.put([-0.3], in_s(600), minutes=0)
    await vtn2.heard("e1", 0, "optIn", 200)
    [request] = await standing(hub)
    assert request["duration_s"] == 900
    with clock_at(request["end"]):
        await vtn2.heard("e1", 0, "optOut", 200)


async def test_failures_cancel_nothing_and_lose_nothing(ven2, vtn2):
    vtn2.put([-0.3], in_s(600))
    [request] = await standing(ven2, 1)
    for answer, words in [
        (lambda: web.Response(status=503), "503"),
        (lambda: web.Response(text="<html/>"), "not one OpenADR"),
        (lambda: web.Response(text="<!DOCTYPE a []><a/>"), "not plain XML"),
        (lambda: web.Response(), "nothing"),
    ]:

        async def lose_the_answer(call, handler, answer=answer):
            await handler(call)
            return answer()

        async def failing(words=words):
            return words in (await link(ven2, "failing"))["error"]

        vtn2.fault = lose_the_answer
        await eventually(failing)
    assert await standing(ven2) == [request]
    # The news of this event is given once, in an answer that is lost; then the VTN forgets us.
    vtn2.put([-0.3], in_s(7200), "e2")
    vtn2.server.events_updated[VEN_ID] = vtn2.registered = False
    vtn2.fault = None
    await vtn2.heard("e2", 0, "optIn", 200)
    assert vtn2.registrations[-1]["registration_id"] == "reg-1"

    del vtn2.server.events[VEN_ID][0]
    vtn2.server.events_updated[VEN_ID] = True
    assert (await shown(ven2, "cancelled"))["reason"] == "removed"
    assert (await standing(ven2, 1))[0]["id"] != request["id"]


async def test_the_vtns_other_messages_are_answered(ven2, vtn2):
    vtn2.put([-0.3], in_s(600))
    await standing(ven2, 1)
    common = {"request_id": "r&lt;1>", "ven_id": VEN_ID}
    waiting = [
        ("oadrRegisterReport", {"reports": []}),
        ("oadrCancelReport", {"report_request_id": "x", "report_to_follow": False}),
        ("oadrCancelPartyRegistration", {"registration_id": "reg-1"}),
    ]
    replies = []

    async def fault(call, handler):
        openleadr.messaging.validate_xml_schema(await call.read())
        kind, payload = openleadr.messaging.parse_message(await call.read())
        if kind == "oadrPoll" and waiting:
            kind, fields = waiting.pop(0)
            return web.Response(text=openleadr.messaging.create_message(kind, **common, **fields))
        if "response" in payload and kind != "oadrCreatedEvent":
            replies.append((kind, payload["response"]["request_id"]))
            return web.Response()
        return web.Response(status=403) if not waiting else None

    vtn2.fault = fault
    await eventually(lambda: len(replies) == 3)
    kinds = ("oadrRegisteredReport", "oadrCanceledReport", "oadrCanceledPartyRegistration")
    assert replies == [(kind, "r<1>") for kind in kinds]
    await standing(ven2, 0)


async def test_two_hubs_answer_once_and_one_takes_over(vtn2, postgres, tmp_path):
    settings = vtn2.settings | {"database": postgres.new_database()}
    first = running_hub(tmp_path, **settings)
    leader = await first.__aenter__()
    await leader.populate(200)
    await link(leader, "connected")
    async with running_hub(tmp_path, **settings) as other:
        try:
            vtn2.put([-0.3], in_s(600))
            await shown(other, "accepted", when=lambda event: event["response"])
            assert (len(vtn2.registrations), vtn2.answers) == (1, [("e1", 0, "optIn", 200)])
        finally:
            await first.__aexit__(None, None, None)
        vtn2.server.cancel_event(VEN_ID, "e1")
        await vtn2.heard("e1", 1, "optIn", 200)
        await standing(other, 0)
        assert (await audited(other, "request.")) == ["request.accepted", "request.cancelled"]


def certificate(folder, name):
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    now, day = datetime.now(UTC), timedelta(days=1)
    made = (
        x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (folder / f"{name}.crt").write_bytes(made.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, *plain))
    fingerprint = openleadr.utils.certificate_fingerprint(made.public_bytes(pem))
    return str(folder / f"{name}.crt"), str(folder / f"{name}.key"), fingerprint


async def test_mutual_tls_and_signatures(tmp_path):
    (cert, key, theirs), ours = certificate(tmp_path, "vtn"), certificate(tmp_path, "ven")
    tls = {"http_cert": cert, "http_key": key, "http_ca_file": ours[0]}
    async with running_vtn2(cert=cert, key=key, **tls) as vtn:
        vtn.fingerprint = ours[2]
        settings = vtn.settings | {"openadr2_cert_file": ours[0], "openadr2_key_file": ours[1]}
        async with running_hub(tmp_path / "a", **settings) as hub:
            assert "certificate is refused" in (await link(hub, "failing"))["error"]
        settings["openadr_ca_file"] = cert
        async with running_hub(tmp_path / "b", **settings, openadr2_vtn_fingerprint=ours[2]) as hub:
            assert "signature is not accepted" in (await link(hub, "failing"))["error"]
        async with running_hub(tmp_path / "c", **settings, openadr2_vtn_fingerprint=theirs):
            vtn.put([0], in_s(600))
            await vtn.heard("e1", 0, "optIn", 200)
