import json
from dataclasses import replace

import jwt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermal_flex_hub.core.messages import (
    Ack,
    AckStatus,
    ApplianceReport,
    Availability,
    Broadcast,
    Challenge,
    HoldReport,
    Inbox,
    KeyRing,
    MessageError,
    Profile,
    Refusal,
    Report,
    Scheme,
    Signer,
    read_signed,
)
from thermal_flex_hub.core.messages.inbox import MAX_EVENTS
from thermal_flex_hub.core.model import Direction

HUB, NEXT, STRANGER = (Signer(bytes([n]) * 32) for n in range(3))
EVENT = Broadcast(
    id="event",
    start=1_800_000_000.0,
    duration_s=900.0,
    direction=Direction.REDUCE,
    scheme=Scheme.INDIVRED,
    parameters={"threshold_s": 1000},
    probability=0.5,
    excludes=(("earlier", 0.4),),
    recovery_s=3600.0,
)
PROFILE = Profile(
    id="fridge",
    on_s=1200,
    off_s=2400,
    power_w=100,
    availability=Availability(quiet=(1320, 360)),
    hourly_duty=(0.5,) * 24,
)
REPORT = Report(
    event_id="event",
    appliances=(
        ApplianceReport(
            id="fridge",
            metered=True,
            power_w=(0.0, None, 99.5),
            running=True,
            phase_start_s=-300.0,
            holds=(HoldReport(start_s=0.0, end_s=480.0, reason="modelled_limit"),),
        ),
    ),
)
ACK = Ack(event_id="event", revision=1, status=AckStatus.ACCEPTED)
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=5,
)


def read(token):
    return read_signed(token, KeyRing(HUB.public_key))


@pytest.mark.parametrize(
    "message", [EVENT, EVENT.cancellation(), Challenge(home_id="h", nonce="n")]
)
def test_signed_messages_arrive_whole_even_with_newer_keys(message):
    assert read(HUB.sign(message.to_wire() | {"added_later": [1]})) == message


@pytest.mark.parametrize("message", [PROFILE, REPORT, ACK])
def test_a_homes_messages_arrive_whole(message):
    assert type(message).from_wire(message.to_wire()) == message
    assert type(message).from_wire(json.loads(json.dumps(message.to_wire()))) == message


def forged():
    header, _, signature = HUB.sign(EVENT.to_wire()).split(".")
    return ".".join(
        [header, STRANGER.sign(EVENT.cancellation().to_wire()).split(".")[1], signature]
    )


@pytest.mark.parametrize(
    ("token", "refusal"),
    [
        pytest.param(forged(), Refusal.BAD_SIGNATURE, id="altered"),
        pytest.param(
            jwt.encode(EVENT.to_wire(), None, "none", {"kid": HUB.key_id}),
            Refusal.BAD_SIGNATURE,
            id="unsigned",
        ),
        pytest.param(
            jwt.encode(EVENT.to_wire(), HUB.public_key, "HS256", {"kid": HUB.key_id}),
            Refusal.BAD_SIGNATURE,
            id="public key as secret",
        ),
        pytest.param(STRANGER.sign(EVENT.to_wire()), Refusal.UNKNOWN_KEY, id="stranger"),
        pytest.param("x" * 70_000, Refusal.TOO_LARGE, id="oversized"),
        pytest.param("é\udc80.x.y", Refusal.MALFORMED, id="not ASCII"),
        pytest.param("W1tb" * 15_000 + ".e30.", Refusal.MALFORMED, id="nested"),
        pytest.param(HUB.sign(EVENT.to_wire() | {"v": 2}), Refusal.UNSUPPORTED, id="version"),
        pytest.param(HUB.sign(EVENT.to_wire() | {"scheme": "x"}), Refusal.UNSUPPORTED, id="scheme"),
        pytest.param(HUB.endorse(NEXT), Refusal.UNSUPPORTED, id="type"),
        pytest.param(HUB.sign(EVENT.to_wire() | {"duration_s": 1e6}), Refusal.MALFORMED, id="long"),
    ],
)
def test_refusals(token, refusal):
    with pytest.raises(MessageError) as caught:
        read(token)
    assert caught.value.refusal is refusal


@pytest.mark.parametrize("value", [float("nan"), float("inf"), -1, 10**400, True, "100", None])
def test_a_wrong_number_is_named(value):
    with pytest.raises(MessageError, match=r"^power_w: expected a number"):
        Profile.from_wire(PROFILE.to_wire() | {"power_w": value})


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from([EVENT, PROFILE, REPORT, ACK]), st.data())
def test_any_field_value_is_read_back_or_refused_cleanly(message, data):
    wire = message.to_wire()
    wire[data.draw(st.sampled_from(sorted(wire)))] = data.draw(JSON)
    try:
        taken = type(message).from_wire(wire)
    except MessageError:
        return
    assert type(message).from_wire(taken.to_wire()).to_wire() == taken.to_wire()


def test_a_home_follows_endorsed_keys_only_and_forgets_the_old_one():
    third = Signer(b"3" * 32)
    keys = KeyRing(HUB.public_key)
    assert not keys.follow([STRANGER.endorse(third), HUB.sign({"type": "key", "public_key": 1})])
    assert keys.follow([STRANGER.endorse(HUB), HUB.endorse(NEXT), NEXT.endorse(third)])
    assert read_signed(third.sign(EVENT.to_wire()), keys) == EVENT
    with pytest.raises(MessageError, match="unknown key"):
        read_signed(HUB.sign(EVENT.to_wire()), keys)


def test_overlapping_events_share_the_fleet_by_lot():
    earlier = replace(EVENT, id="earlier", probability=0.4, excludes=())
    ids = [f"a{n}" for n in range(10_000)]
    first, second = ({a for a in ids if event.drafts(a)} for event in (earlier, EVENT))
    assert not first & second
    assert (len(first), len(second)) == pytest.approx((4000, 3000), abs=150)


@pytest.mark.parametrize(
    ("start_h", "end_h", "covered"),
    [(6, 22, True), (12, 13, True), (21, 22.1, False), (23, 24, False), (5.9, 7, False)],
)
def test_quiet_hours_run_over_midnight(start_h, end_h, covered):
    midnight = 20_000 * 86400
    assert (
        PROFILE.availability.covers(midnight + start_h * 3600, midnight + end_h * 3600) is covered
    )


@settings(derandomize=True, deadline=None)
@given(st.permutations([EVENT, EVENT, EVENT.cancellation(), EVENT.cancellation()]))
def test_a_cancellation_wins_in_any_order(deliveries):
    inbox = Inbox()
    acks = [inbox.receive(broadcast, EVENT.start) for broadcast in deliveries]
    accepted = [ack.revision for ack in acks if ack.status is AckStatus.ACCEPTED]
    assert accepted in ([2], [1, 2])
    assert inbox.receive(replace(EVENT, revision=3), EVENT.start).status is AckStatus.SUPERSEDED
    assert list(inbox) == [EVENT.cancellation()]


def test_the_inbox_refuses_the_past_and_a_flood_but_never_a_cancellation():
    inbox = Inbox()
    assert inbox.receive(EVENT, EVENT.end).status is AckStatus.EXPIRED
    events = [replace(EVENT, id=f"e{n}") for n in range(MAX_EVENTS + 1)]
    statuses = [inbox.receive(event, EVENT.start).status for event in events]
    assert statuses == [AckStatus.ACCEPTED] * MAX_EVENTS + [AckStatus.DECLINED]
    assert inbox.receive(events[0].cancellation(), EVENT.end + 1).status is AckStatus.ACCEPTED
