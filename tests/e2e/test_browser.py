"""A new user's first minutes, in Chromium against the newest Home Assistant."""

import os
import re
import time
from pathlib import Path

import pytest
from playwright.async_api import expect

from support.harness import Appliance, until
from support.harness.owner import LABEL
from tests.e2e.browser import PATIENCE_MS, open_page
from tests.e2e.helpers import SLACK_S

FRIDGE = Appliance("Fridge", "plug", on_s=20 * 60, off_s=40 * 60, power_w=90)
MESSAGE = "The fridge is helping the grid."
# What a missing translation looks like.
RAW = re.compile(r"\b[a-z]+(?:_[a-z]+)+\b|\{\w+\}|Translation error|\bundefined\b")


class Tour:
    """A page that keeps a screenshot of each stop, and refuses raw keys in it."""

    def __init__(self, page, folder):
        self.page, self.folder = page, folder

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True).last

    def text(self, text, exact=True):
        return self.page.get_by_text(text, exact=exact).filter(visible=True).first

    def row(self, text):
        return self.page.locator("ha-list-item-button", has_text=text).filter(visible=True).first

    async def search(self, label, words):
        await self.page.get_by_placeholder(label).filter(visible=True).last.fill(words)

    async def choose(self, text):
        """Pick from a dialog's list, and wait until the dialog has closed.

        It closes only with a later frame, by when the form behind it may already be visible. That
        form is inert until then, and unlike `click`, `fill` neither waits for this nor notices.
        """
        await self.text(text).click()
        await expect(self.page.locator("dialog[open]")).to_have_count(0, timeout=PATIENCE_MS)

    async def stop_at(self, name, *landmarks):
        for landmark in landmarks:
            await expect(self.text(landmark, exact=False)).to_be_visible(timeout=PATIENCE_MS)
        await self.page.mouse.move(0, 0)
        await self.page.wait_for_timeout(700)  # Only so that the picture shows no animation.
        await self.page.screenshot(path=self.folder / f"ha-{name}.png")
        assert await self.page.get_by_text(RAW).filter(visible=True).all_inner_texts() == []


@pytest.fixture
async def tour(tmp_path):
    async with open_page(reduced_motion="reduce", timezone_id="UTC") as page:
        yield Tour(page, Path(os.environ.get("SCREENSHOTS", tmp_path)))
        await page.screenshot(path=tmp_path / "last.png")


async def test_a_new_user_joins_adds_a_fridge_automates_and_watches(tour, start_home):
    owner = await start_home("newest", join=False)
    # Running for long enough to have its first pause, and for a long while yet.
    await FRIDGE.install(owner.hass, running=True, since=time.time() - 480)
    await join(tour, owner.hass, owner.hub)
    await add_fridge(tour)
    await automate(tour, owner)
    await until("the hub to list the fridge", owner.offer)
    await watch_event(tour, owner.hass, owner.hub)


async def join(tour, hass, hub):
    page = tour.page
    await page.goto(f"{hass.url}/config/integrations/dashboard")
    await page.locator("input[name=username]").fill(hass.username)
    await page.locator("input[name=password]").fill(hass.password)
    await page.get_by_role("checkbox").check(force=True)
    await tour.button("Log in").click()
    await tour.button("Add integration").click()
    await tour.search("Search all brands", "Thermal Flex")
    await tour.text("Thermal Flex").click()

    await page.locator("input[name=url]").fill(hub.url)
    await page.locator("input[name=invite_code]").fill("AAAA-BBBB-CCCC-DDDD")
    await tour.button("Submit").click()
    await tour.stop_at("wrong-code", "does not accept this invite code")
    await page.locator("input[name=invite_code]").fill(await hub.invite(LABEL))
    await tour.button("Submit").click()


async def add_fridge(tour):
    await tour.stop_at("pick", "Plug or thermostat")
    await tour.text("Select an entity", exact=False).click()
    await tour.text("Fridge plug").click()
    await tour.button("Submit").click()
    # The plug's own meter is suggested, so only the name is touched.
    await tour.page.locator("input[name=name]").fill("Fridge")
    await tour.stop_at("sensors", "Power sensor")
    await tour.button("Submit").click()
    await tour.stop_at("confirm", "about 20 min", "about 40 min", "90 W", "stays off")
    await tour.button("Submit").click()
    await tour.stop_at("added", "Finish")
    await tour.button("Finish").click()


async def automate(tour, owner):
    page = tour.page
    await page.goto(f"{owner.hass.url}/config/automation/edit/new")
    await tour.button("Add trigger").click()
    await tour.search("Search", "Thermal Flex")
    await tour.stop_at("triggers", "Appliance paused")
    await tour.choose("Appliance paused")
    await tour.stop_at("trigger", "Include observe-only")
    await tour.button("Add action").click()
    await tour.search("Search", "Send a persistent notification")
    await tour.choose("Send a persistent notification")
    await expect(tour.text("Message")).to_be_visible(timeout=PATIENCE_MS)
    message = page.locator("ha-automation-sidebar").get_by_role("textbox").first
    await message.fill(MESSAGE)
    assert await message.input_value() == MESSAGE
    await tour.button("Save").click()
    await page.get_by_role("textbox", name="Name").fill("Tell me of pauses")
    await tour.button("Save").click()
    await owner.wait_for("automation.tell_me_of_pauses", "on")


async def watch_event(tour, hass, hub):
    page = tour.page
    await page.goto(f"{hass.url}/config/integrations/integration/thermal_flex")
    await tour.stop_at("integration", "Add appliance", "Fridge •")
    await tour.row("Fridge •").click()
    await tour.stop_at("ready", "Ready", "Possible pause")

    await hub.request(duration_s=240, scheme="coordred", start=time.time() + SLACK_S)
    await tour.stop_at("paused", "was paused by Thermal Flex")
    await expect(tour.text("Paused")).to_be_visible(timeout=PATIENCE_MS)
    assert not FRIDGE.journal(hass)[-1].powered

    await page.get_by_role("button", name="Press").click()
    await tour.stop_at("resumed", "because you asked for it")
    assert FRIDGE.journal(hass)[-1].powered

    await tour.row("Activity").click()
    await tour.stop_at("activity", "Tell me of pauses", "was released by")
    await tour.row("Calendar").click()
    await tour.stop_at("calendar", "Use less power")
    await tour.row("Notifications").click()
    await tour.stop_at("notification", MESSAGE)
