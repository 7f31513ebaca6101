"""Loading the inputs of settlement from the database, a page of homes at a time."""

import json
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

from sqlalchemy import RowMapping, Text, and_, cast, or_, select

from thermal_flex_hub.core.messages import AckStatus, Broadcast, Profile, Report
from thermal_flex_hub.core.messages.profile import MAX_APPLIANCES
from thermal_flex_hub.core.paths import MAX_LEAD_S
from thermal_flex_hub.planning import Commitment
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.schema import deliveries, events, offers, reports

from .inputs import HomeRecord, SettlementInput

# The most readings in a page, were every home to have as many appliances as it may.
_PAGE_READINGS = 1_000_000
_PAGE_HOMES = 400
_HEARD = (AckStatus.ACCEPTED, AckStatus.DUPLICATE)
# A home that hears this far into an event still does most of its part.
_LATE_SHARE = 0.1
# Learning moves a profile's watts a little. More, once the lot is known, would be a way to cheat.
_GROWTH = 1.1
_MOMENTS = ("sold", "preparing", "begun")


def input_of(event: Mapping[Any, Any], others: Sequence[Broadcast] = ()) -> SettlementInput:
    """Read a row of the events table."""
    commitment = event["commitment"] and Commitment.from_json(event["commitment"])
    return SettlementInput(
        broadcast=Broadcast.from_wire(event["broadcast"]),
        promised_w=event["quote"]["watts"],
        expected_w=event["quote"]["expected_w"],
        forecast_w=commitment.effect_w if commitment else (),
        cancelled_at=event["cancelled_at"],
        others=others,
    )


async def overlapping(db: Database, event: Mapping[Any, Any]) -> list[Broadcast]:
    """Return the other events that were pre-heating, under way or recovering at the same time."""
    own = Broadcast.from_wire(event["broadcast"])
    rows = await db.rows(
        select(*events.c["broadcast", "cancelled_at"]).where(
            events.c.id != own.id,
            events.c.recovered > own.begins,
            events.c.start < own.recovered + MAX_LEAD_S,
        )
    )
    others = ((Broadcast.from_wire(row["broadcast"]), row["cancelled_at"] or inf) for row in rows)
    return [other for other, called_off in others if other.begins < min(own.recovered, called_off)]


async def home_records(
    db: Database, inputs: SettlementInput, sold_at: float, closes_at: float
) -> AsyncIterator[Iterator[HomeRecord]]:
    """Yield pages of homes. Each is decoded only as it is read, and so by the thread that does."""
    event = inputs.broadcast
    size = min(_PAGE_HOMES, _PAGE_READINGS // (MAX_APPLIANCES * Report.minutes(event)))
    in_time = and_(
        reports.c.event_id == event.id,
        reports.c.home_id == deliveries.c.home_id,
        reports.c.received_at <= closes_at,
    )
    addressed = (
        select(
            *deliveries.c["home_id", "counted", "status", "acked_at"],
            cast(reports.c.report, Text).label("report"),
        )
        .outerjoin(reports, in_time)
        .where(deliveries.c.event_id == event.id, deliveries.c.revision == event.revision)
        .order_by(deliveries.c.home_id)
        .limit(size)
    )
    sold, preparing, begun = (
        and_(
            offers.c.valid_from <= moment,
            or_(offers.c.valid_until.is_(None), offers.c.valid_until > moment),
        )
        for moment in (sold_at, event.begins, event.start)
    )
    standing = select(
        offers.c.home_id,
        cast(offers.c.profiles, Text).label("profiles"),
        sold.label("sold"),
        preparing.label("preparing"),
        begun.label("begun"),
    ).where(or_(sold, preparing, begun))
    after = ""
    while homes := await db.rows(addressed.where(deliveries.c.home_id > after)):
        ids = [home["home_id"] for home in homes]
        yield _decode(inputs, homes, await db.rows(standing.where(offers.c.home_id.in_(ids))))
        after = ids[-1]


def _decode(
    inputs: SettlementInput, homes: Sequence[RowMapping], standing: Sequence[RowMapping]
) -> Iterator[HomeRecord]:
    offered: defaultdict[tuple[str, str], dict[str, Profile]] = defaultdict(dict)
    for row in standing:
        profiles = [Profile.from_wire(wire) for wire in json.loads(row["profiles"])]
        for moment in _MOMENTS:
            if row[moment]:
                offered[row["home_id"], moment] = {p.id: p for p in profiles}
    late_at = inputs.broadcast.start + _LATE_SHARE * inputs.broadcast.duration_s
    for home in homes:
        sold, preparing, begun = (offered[home["home_id"], moment] for moment in _MOMENTS)
        # By the start, a thermostat's profile may already show its pre-heating.
        stepping = [profile for profile in preparing.values() if profile.stepping]
        admitted: dict[str, Profile] = {}
        for profile in filter(inputs.admits, [*sold.values(), *begun.values(), *stepping]):
            most_w = _GROWTH * sold.get(profile.id, profile).power_w
            grown = profile.power_w > most_w
            admitted[profile.id] = replace(profile, power_w=most_w) if grown else profile
        yield HomeRecord(
            home_id=home["home_id"],
            profiles=list(admitted.values()),
            counted=home["counted"],
            reached=home["status"] in _HEARD and home["acked_at"] <= late_at,
            report=home["report"] and json.loads(home["report"])["appliances"],
            newcomers=frozenset(admitted.keys() - sold.keys()),
        )
