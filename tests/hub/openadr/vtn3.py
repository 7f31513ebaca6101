"""An OpenADR 3.1 VTN.

Where the official schema is at hand, it holds every call and every answer of its own to that.
"""

import os
import re
import secrets
import time
from contextlib import asynccontextmanager
from functools import cache

import pytest
import yaml
from aiohttp import web
from openapi_schema_validator import OAS30Validator, oas30_format_checker

from support.histories import DATA
from thermal_flex_hub.services.openadr.times import spell_time

SCHEMA = DATA / "openadr-3.1"
HAS_SCHEMA = SCHEMA.is_dir()
SIGNAL = "DISPATCH_SETPOINT_RELATIVE"
SECRET = "the-client-secret-" + os.urandom(4).hex()

needs_schema = pytest.mark.skipif(not HAS_SCHEMA, reason="../shared/data/openadr-3.1 is absent")


@cache
def official(name="openadr3.yaml"):
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    schema = yaml.load((SCHEMA / name).read_text(encoding="utf-8"), loader)
    if name == "openadr3.yaml":
        # This discriminator has no mapping, so nothing can pass it. The anyOf beside it stays.
        program = schema["components"]["schemas"]["programRequest"]
        del program["properties"]["payloadDescriptors"]["items"]["discriminator"]
    return schema


def check(value, schema):
    whole = {k: v for k, v in schema.items() if k != "$id"} | {
        "components": official()["components"]
    }
    OAS30Validator(whole, format_checker=oas30_format_checker).validate(value)


def check_answer(body, described):
    if "$ref" in described:
        described = official()["components"]["responses"][described["$ref"].split("/")[-1]]
    check(body, described["content"]["application/json"]["schema"])


def check_enumerations(report):
    for descriptor in report["payloadDescriptors"]:
        check(descriptor["units"], official("units.schema.yaml"))
        check(descriptor["readingType"], official("reading-types.schema.yaml"))
    for interval in report["resources"][0]["intervals"]:
        for payload in interval["payloads"]:
            known = official("report-payloads.schema.yaml")["definitions"]
            check(payload["values"], known[payload["type"]])


def make_event(values, start, duration="PT10M", *, event_id="e1", unit="KW", **more):
    """Each of `values` is an interval: a number, a list of numbers, or None for no payload."""
    start = start if isinstance(start, str) else spell_time(start)
    descriptor = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": SIGNAL, "units": unit}
    lists = [value if isinstance(value, list | None) else [value] for value in values]
    return {
        "id": event_id,
        "objectType": "EVENT",
        "programID": "p1",
        "createdDateTime": spell_time(time.time()),
        "modificationDateTime": spell_time(time.time()),
        "payloadDescriptors": [descriptor] if unit else None,
        "intervalPeriod": {"start": start, "duration": duration},
        "intervals": [
            {"id": 10 + place, "payloads": [{"type": SIGNAL, "values": v}] if v else []}
            for place, v in enumerate(lists)
        ],
    } | more


def problem(status):
    return web.json_response({"title": "No", "status": status}, status=status)


class Vtn3:
    """`violations` has each call that broke the schema or made no sense.

    `fault` may answer a call in its place.
    """

    def __init__(self):
        self.events, self.programs, self.reports = {}, {}, []
        self.tokens, self.granted, self.token_life_s = {}, [], 3600
        self.page, self.unlisted, self.fault = 50, set(), None
        self.calls, self.violations, self.polls, self.url = [], [], 0, None

    def put(self, *values, **fields):
        event = make_event(*values, **fields)
        self.events[event["id"]] = event
        return event

    async def handle(self, request):
        self.calls.append((request.method, request.path))
        try:
            operation = await self._check_call(request) if HAS_SCHEMA else None
            if self.fault and (answer := await self.fault(request)) is not None:
                return answer
            status, body = await self.answer(request)
            if operation:
                check_answer(body, operation["responses"][str(status)])
        except Exception as err:
            self.violations.append(f"{request.method} {request.path_qs}: {err!r}")
            return problem(500)
        return web.json_response(body, status=status)

    async def _check_call(self, request):
        paths = official()["paths"]
        [path] = [p for p in paths if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", p), request.path)]
        operation = paths[path][request.method.lower()]
        parameters = {p["name"]: p["schema"] for p in operation.get("parameters", ())}
        for name, value in request.query.items():
            kind = parameters[name].get("type")
            read = {"integer": int, "boolean": {"true": True}.get, "array": lambda v: [v]}
            check(read.get(kind, str)(value), parameters[name])
        if "requestBody" in operation:
            schema = operation["requestBody"]["content"][request.content_type]["schema"]
            is_json = request.content_type == "application/json"
            check(await request.json() if is_json else dict(await request.post()), schema)
        return operation

    async def answer(self, request):
        _, kind, *name = request.path.split("/")
        if request.path == "/auth/server":
            return 200, {"tokenURL": f"{self.url}/auth/token"}
        if request.path == "/auth/token":
            form = await request.post()
            if (form["client_id"], form["client_secret"]) != ("ven", SECRET):
                return 400, {"error": "invalid_client", "error_description": str(dict(form))}
            self.granted.append(token := secrets.token_hex())
            self.tokens[token] = time.time() + self.token_life_s
            return 200, {
                "access_token": token,
                "token_type": "Bearer",
                "expires_in": self.token_life_s,
            }
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if self.tokens.get(token, 0) < time.time():
            return 401, {"title": "Unauthorized", "detail": f"{token} is not good"}
        if name:
            found = {"events": self.events, "programs": self.programs}[kind].get(name[0])
            return (200, found) if found else (404, {"title": "Not found"})
        if request.method == "POST":
            report = await request.json()
            if HAS_SCHEMA:
                check_enumerations(report)
            if report["eventID"] not in self.events:
                return 409, {"title": "There is no such event"}
            stamps = dict.fromkeys(("createdDateTime", "modificationDateTime"), spell_time(0))
            own = {"id": f"r{len(self.reports)}", "objectType": "REPORT", "clientID": "ven"}
            self.reports.append(report | stamps | own)
            return 201, self.reports[-1]
        return 200, self._list(kind, request.query)

    def _list(self, kind, query):
        found, skip = self.reports, int(query["skip"])
        if kind == "events":
            self.polls += not skip and "active" in query and "targets" not in query
            found = [
                event
                for event in self.events.values()
                if event["id"] not in self.unlisted
                and query.get("programID") in (None, event["programID"])
                and query.get("targets") in (event.get("targets") or [None])
            ]
        return found[skip : skip + min(self.page, int(query["limit"]))]


@asynccontextmanager
async def running_vtn3():
    if HAS_SCHEMA:
        official()  # Reading it takes a while, which must not delay the first answer.
    vtn, app = Vtn3(), web.Application()
    app.router.add_route("*", "/{path:.*}", vtn.handle)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        vtn.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
        yield vtn
    finally:
        await runner.cleanup()
