"""An operator without a browser, and simulated homes that live through an event."""

import re
import time
from dataclasses import dataclass
from html.parser import HTMLParser
from typing import Any

from yarl import URL

from support.hub import FakeHome
from thermal_flex_hub.core.messages import Report
from thermal_flex_hub.simulator import Population

MARKUP = '<script>alert(1)</script><img src=x onerror="alert(2)">'
FORMULA = "=1+1"


class Document(HTMLParser):
    """A page's text, with plain spaces, and its elements as (tag, attributes)."""

    def __init__(self, html):
        super().__init__()
        self.elements, self._texts = [], []
        self.feed(html)
        self.text = " ".join("".join(self._texts).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag in ("td", "th", "dd", "dt", "small"):
            self._texts.append(" ")

    def handle_data(self, data):
        self._texts.append(data)

    def attributes(self, name):
        return [attributes[name] for _, attributes in self.elements if name in attributes]

    @property
    def fields(self):
        inputs = (attributes for tag, attributes in self.elements if tag == "input")
        return {field["name"]: field.get("value", "") for field in inputs}


@dataclass
class Answer:
    status: int
    headers: Any
    body: str
    url: URL

    @property
    def page(self):
        return Document(self.body)

    @property
    def location(self):
        """Where a redirect leads, within the dashboard."""
        assert self.status == 303, self.page.text
        return self.url.join(URL(self.headers["Location"])).path_qs.removeprefix("/dashboard/")


class Operator:
    """Keeps its own cookie, so that it can be taken to another hub."""

    def __init__(self, hub, cookie="", csrf=""):
        self.hub, self.cookie, self.csrf = hub, cookie, csrf

    async def call(self, method, path, headers=None, **options):
        async with self.hub.session.request(
            method,
            f"{self.hub.url}/dashboard/{path}",
            headers={"Cookie": self.cookie} | (headers or {}),
            allow_redirects=False,
            **options,
        ) as response:
            return Answer(response.status, response.headers, await response.text(), response.url)

    async def log_in(self, token=None):
        answer = await self.post("login", token=token or self.hub.tokens["operator"])
        self.cookie = re.match(r"[^;]+", answer.headers["Set-Cookie"])[0]
        self.csrf = (await self.read("invites")).fields["csrf"]
        return self

    def get(self, path, **query):
        return self.call("GET", path, params=query)

    def post(self, path, headers=None, **fields):
        return self.call("POST", path, headers, data={"csrf": self.csrf} | fields)

    async def read(self, path, **query):
        answer = await self.get(path, **query)
        assert answer.status == 200, answer.body
        return answer.page


class Clock:
    """Lets the hub's time jump ahead. Timeouts run on the monotonic clock, and do not."""

    def __init__(self, monkeypatch):
        self._ahead_s, true_time = 0.0, time.time
        monkeypatch.setattr(time, "time", lambda: true_time() + self._ahead_s)

    def jump_to(self, moment):
        self._ahead_s += max(0.0, moment - time.time())


async def enrol(hub, label, profiles=()):
    joining = {"invite_code": await hub.invite(label=label), "protocol": 1}
    home = FakeHome(hub, await hub.ok("POST", "/homes", joining, token=None))
    await home.publish(profiles)
    return home


class Street:
    """Homes that share out a simulated population, and speak to the hub through its API."""

    def __init__(self, hub, rows, **options):
        self.hub, self.population, self.homes = hub, Population(rows, **options), []

    async def join(self, labels):
        for number, label in enumerate(labels):
            profiles = self.population.profiles[number :: len(labels)]
            self.homes.append(await enrol(self.hub, label, profiles))
        return self

    async def acknowledge(self, homes):
        for home in homes:
            for message in (await home.heartbeat())["broadcasts"]:
                await home.ok("POST", "/home/acks", home.answer(message))

    async def report(self, clock, homes):
        """Live through the last event, and have some homes report. Return the true outcome."""
        first = self.homes[0]
        outcome = self.population.run(first.messages[-1], first.keys.public_key)
        clock.jump_to(outcome.broadcast.recovered + 60)
        for home in homes:
            runs = outcome.appliances[self.homes.index(home) :: len(self.homes)]
            report = Report(
                event_id=outcome.broadcast.id, appliances=tuple(run.report() for run in runs)
            )
            await home.ok("POST", "/home/reports", report.to_wire())
        return outcome
