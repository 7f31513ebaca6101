// Keeping a page up to date. The hub renders all HTML; this only puts it in place.

import { drawCharts, dropCharts } from "./charts.js";
import { localise } from "./times.js";

const RETRY_S = 5;
const TIMEOUT_S = 120;
const FOCUSABLE = "a, button, [tabindex]";

// Wait, and then for as long as nobody can see the page.
async function pause(seconds) {
  await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
}

// Return a page or a panel as a document, or throw an error that can be shown.
export async function fetchHtml(url) {
  let response, text;
  try {
    response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_S * 1000) });
    text = await response.text();
  } catch {
    throw new Error("The hub is not answering.");
  }
  const page = new DOMParser().parseFromString(text, "text/html");
  if (page.getElementById("login")) {
    location.assign(location.pathname + location.search); // Which leads to the login, and back.
    throw new Error("The session has ended.");
  }
  if (!response.ok) {
    throw new Error(page.getElementById("error")?.textContent ?? "The hub is not answering.");
  }
  return page;
}

// Replace an element, and leave the keyboard's focus where it was.
export function swap(old, fresh) {
  const focused = [...old.querySelectorAll(FOCUSABLE)].indexOf(document.activeElement);
  const text = document.activeElement?.textContent;
  dropCharts(old);
  old.replaceWith(fresh);
  const same = fresh.querySelectorAll(FOCUSABLE)[focused];
  if (same && (same.textContent === text || same.matches(".scroll"))) same.focus({ preventScroll: true });
  enliven(fresh);
}

// What the hub last sent for each `data-live` element, before times and charts were put in.
const sent = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.outerHTML]));

export function enliven(root) {
  localise(root);
  drawCharts(root);
  for (const part of [root, ...root.querySelectorAll("[data-load]")]) {
    if (part.dataset.load) load(part);
  }
}

// Replace an element by the panel at `data-load`, which may in turn name the next.
async function load(part) {
  await pause(Number(part.dataset.afterS ?? 0));
  while (part.isConnected) {
    try {
      swap(part, (await fetchHtml(part.dataset.load)).body.firstElementChild);
    } catch (error) {
      const note = part.querySelector(".working");
      if (note) note.textContent = `${error.message} Trying again…`;
      await pause(RETRY_S);
    }
  }
}

// Fetch the page again for as long as it asks, and replace the parts that have changed.
export async function keepFresh() {
  const offline = document.getElementById("offline");
  let everyS = Number(document.querySelector("main").dataset.refreshS);
  while (everyS) {
    await pause(everyS);
    try {
      const page = await fetchHtml(location.href);
      everyS = Number(page.querySelector("main").dataset.refreshS);
      for (const fresh of page.querySelectorAll("[data-live]")) {
        if (sent.get(fresh.id) === fresh.outerHTML) continue;
        sent.set(fresh.id, fresh.outerHTML);
        swap(document.getElementById(fresh.id), fresh);
      }
      offline.replaceChildren(...page.getElementById("offline").childNodes);
      localise(offline);
      offline.hidden = true;
    } catch {
      offline.hidden = false;
    }
  }
}
