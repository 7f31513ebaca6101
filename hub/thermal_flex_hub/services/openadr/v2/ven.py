"""The OpenADR 2.0b VEN: following a VTN's events, and answering them."""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, tostring

from thermal_flex_hub.core.model import HOUR_S

from ...access import new_id
from ..config import OpenAdrVersion, tls_context
from ..connection import PollMonitor, VtnError, open_session, running
from ..event_store import HISTORY_S, OPENADR, StoredVtnEvent, VtnEventStore
from ..hub_services import HubServices
from ..segments import opts_in, undecided
from ..times import read_duration
from ..vtn_event import VtnEventState, plain
from .client import MessageCodec, RejectedError, Vtn2Client
from .parsing import event_id_of, find_all, local_name, read_event, text

SYNC_EVERY_S = 300.0
"""How often to ask for all events. A poll's news is given once, and may have been lost."""

_MOST_POLLS = 20
_CODES = {"unsupported_signal": 460, "unsupported_unit": 460, "not_targeted": 462}


@dataclass(slots=True)
class _Owed:
    """An event that wants an answer, and what it was told since it was last sent to us."""

    event_id: str
    request_id: str
    told: str | None = None


class Ven2:
    """Registers, polls and answers. What it must remember over a restart is in the event store."""

    _client: Vtn2Client

    def __init__(self, hub: HubServices, store: VtnEventStore, url: str) -> None:
        self._settings, self._store, self._url = hub.settings, store, url
        self._tls = tls_context(hub.settings, OpenAdrVersion.V2)
        self._messages = MessageCodec(hub.settings)
        self._every_s = hub.settings.openadr_poll_s
        self._ven_id: str | None = None
        self._poll_at = self._sync_at = 0.0
        self._owed: dict[str, _Owed] = {}
        self._news = asyncio.Event()
        hub.db.subscribe(OPENADR, self._news.set)

    async def run(self) -> None:
        """Keep going for as long as this hub leads."""
        monitor = PollMonitor(self._store)
        self._ven_id, self._poll_at, self._owed = None, 0.0, {}
        async with open_session(self._tls) as session:
            self._client = Vtn2Client(session, self._url, self._messages)
            while running():
                self._news.clear()
                if time.monotonic() >= self._poll_at:
                    await monitor.round(self._round, self._every_s)
                    self._poll_at = time.monotonic() + self._every_s
                elif not monitor.error:
                    # A decision goes out at once. If that fails, the next round says why.
                    with suppress(VtnError):
                        await self._answer()
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._poll_at - time.monotonic()):
                        await self._news.wait()

    async def _round(self) -> None:
        try:
            if self._ven_id is None:
                await self._enrol()
            if time.monotonic() >= self._sync_at:
                await self._sync()
            for _poll in range(_MOST_POLLS):
                message = await self._client.send("OadrPoll", "oadrPoll", ven_id=self._ven_id)
                if message is None or local_name(message) == "oadrResponse":
                    break
                await self._handle(message)
                if self._ven_id is None:
                    return
            await self._answer()
        except BaseException as err:
            self._sync_at = 0.0
            if isinstance(err, RejectedError):
                self._ven_id = None  # The VTN may have forgotten us.
            raise

    async def _enrol(self) -> None:
        stored = (await self._store.connection_state()).get("registration") or {}
        known = stored if stored.get("url") == self._url else {}
        try:
            answer = await self._client.send(
                "EiRegisterParty",
                "oadrCreatePartyRegistration",
                request_id=new_id(),
                ven_id=known.get("ven_id") or self._settings.openadr2_ven_id or None,
                registration_id=known.get("registration_id"),
                ven_name=self._settings.openadr_ven_name,
                profile_name="2.0b",
                transport_name="simpleHttp",
                transport_address="",
                report_only=False,
                xml_signature=self._messages.signed,
                http_pull_model=True,
            )
            ven_id, registration_id = text(answer, "venID"), text(answer, "registrationID")
            if not ven_id or not registration_id:
                raise RejectedError("the VTN did not register the VEN: check its name there")
        except RejectedError:
            await self._store.note_connection(registration=None)
            raise
        await self._store.note_connection(
            registration={"url": self._url, "ven_id": ven_id, "registration_id": registration_id}
        )
        with suppress(ValueError):
            asked_s = read_duration(text(answer, "oadrRequestedOadrPollFreq/duration"))
            self._every_s = min(asked_s, HOUR_S) or self._settings.openadr_poll_s
        # The profile has every VEN say which reports it offers, if only that there are none.
        with suppress(RejectedError):
            await self._client.send(
                "EiReport", "oadrRegisterReport", request_id=new_id(), ven_id=ven_id, reports=[]
            )
        self._ven_id, self._sync_at = ven_id, 0.0

    async def _sync(self) -> None:
        answer = await self._client.send(
            "EiEvent", "oadrRequestEvent", request_id=new_id(), ven_id=self._ven_id
        )
        kind = "nothing" if answer is None else local_name(answer)
        # openleadr's VTN says that there are no events with a plain response.
        if answer is None or kind not in ("oadrDistributeEvent", "oadrResponse"):
            failure = RejectedError if kind == "oadrRequestReregistration" else VtnError
            raise failure(f"oadrRequestEvent was answered with {plain(kind)}")
        await self._take(answer)
        self._sync_at = time.monotonic() + SYNC_EVERY_S

    async def _handle(self, message: Element) -> None:
        kind, ven_id, send = local_name(message), self._ven_id, self._client.send
        reply = {"ven_id": ven_id, "response": _response(text(message, "requestID"))}
        if kind == "oadrDistributeEvent":
            await self._take(message)
        elif kind == "oadrRequestReregistration":
            self._ven_id = None
            await send("EiRegisterParty", "oadrResponse", **reply)
        elif kind == "oadrCancelPartyRegistration":
            await self._leave(text(message, "registrationID"), reply)
        elif kind == "oadrRegisterReport":
            await send("EiReport", "oadrRegisteredReport", report_requests=[], **reply)
        elif kind == "oadrCancelReport":
            await send("EiReport", "oadrCanceledReport", pending_reports=[], **reply)
        elif kind == "oadrCreateReport":
            reply["response"] = _response(text(message, "requestID"), 461, "No report is offered.")
            await send("EiReport", "oadrCreatedReport", pending_reports=[], **reply)
        else:
            raise VtnError(f"the VTN sent {plain(kind)}, which the hub does not take")

    async def _leave(self, registration_id: str, reply: dict[str, Any]) -> None:
        stored = (await self._store.connection_state()).get("registration") or {}
        if ours := registration_id == stored.get("registration_id"):
            for entry in await self._store.expected():
                await self._store.remove(entry)
            await self._store.note_connection(registration=None)
            self._ven_id, self._owed = None, {}
        else:
            reply["response"] |= {"response_code": 452, "response_description": "Unknown id."}
        await self._client.send(
            "EiRegisterParty",
            "oadrCanceledPartyRegistration",
            registration_id=registration_id,
            **reply,
        )
        if ours:
            raise VtnError("the VTN cancelled the registration")

    async def _take(self, message: Element) -> None:
        """Take in the VTN's whole list. To leave an event out of it is to cancel the event."""
        events = {event_id_of(event): event for event in find_all(message, "oadrEvent")}
        known, owed = await self._store.named(events), {}
        for name, event in events.items():
            entry = known.get(name)
            before = entry.vtn_event if entry else None
            vtn_event = read_event(event, before, str(self._ven_id), self._settings)
            if (
                before
                and vtn_event.version is not None
                and vtn_event.version < (before.version or 0)
            ):
                continue
            if entry or vtn_event.listed_until > time.time() - HISTORY_S:
                await self._store.take(vtn_event, entry, tostring(event, encoding="unicode"))
            if (
                text(event, "oadrResponseRequired") != "never"
                and text(event, "eiEvent/eventDescriptor/eventStatus") != "completed"
                and vtn_event.version is not None
            ):
                event_id = text(event, "eiEvent/eventDescriptor/eventID")
                owed[name] = _Owed(event_id, text(message, "requestID"))
        self._owed = owed
        # An event without a readable id could be any of ours, so then the list proves nothing.
        if "?" not in events:
            for entry in await self._store.expected():
                if entry.vtn_event.event_id not in events:
                    await self._store.remove(entry)

    async def _answer(self) -> None:
        """Answer each event that has been decided, and again if the decision has changed."""
        failure = None
        for name, entry in (await self._store.named(self._owed)).items():
            if entry.planned != entry.revision or undecided(entry.segments):
                continue
            owed = self._owed[name]
            opt = "optIn" if opts_in(entry.verdict.state, entry.segments, time.time()) else "optOut"
            if opt == owed.told:
                continue
            try:
                await self._tell(entry, owed, opt)
            except RejectedError as err:
                failure = VtnError(str(err))  # No reason to register again.
                continue
            owed.told = opt
            if opt != entry.response:
                await self._store.answered(entry, opt)
        if failure:
            raise failure

    async def _tell(self, entry: StoredVtnEvent, owed: _Owed, opt: str) -> None:
        state, reason, _ = entry.verdict
        code = _CODES.get(reason or "", 454 if state is VtnEventState.NOT_UNDERSTOOD else 200)
        # A message may name this hub's flags, which are nothing to the VTN.
        words = "OK" if opt == "optIn" else reason or state.value
        await self._client.send(
            "EiEvent",
            "oadrCreatedEvent",
            ven_id=self._ven_id,
            response=_response(owed.request_id),
            event_responses=[
                _response(owed.request_id, code, words)
                | {
                    "event_id": owed.event_id,
                    "modification_number": entry.vtn_event.version,
                    "opt_type": opt,
                }
            ],
        )


def _response(request_id: str, code: int = 200, words: str = "OK") -> dict[str, Any]:
    return {"response_code": code, "response_description": words, "request_id": request_id}
