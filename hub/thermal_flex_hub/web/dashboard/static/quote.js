// The request form's live quote.

import { fetchHtml, swap } from "./live.js";
import { offsetAt, wallTime, zoneAt } from "./times.js";

const TYPING_MS = 300;

export function followForm(form) {
  const panel = document.getElementById("quote");
  const { start, zone } = form.elements;
  let edits = 0;
  let asking = false;
  let timer;

  // The hub gives a start with the offset that it was sent, which may not be this browser's.
  function localiseStart() {
    const moment = new Date(Date.parse(`${start.value}Z`) - Number(zone.value) * 60000);
    if (!Number.isNaN(moment.getTime())) start.value = wallTime(moment.getTime(), offsetAt(moment)).slice(0, 16);
  }

  function noteZone() {
    const typed = new Date(start.value);
    const moment = Number.isNaN(typed.getTime()) ? new Date() : typed;
    zone.value = offsetAt(moment);
    start.labels[0].textContent = `Start (${zoneAt(moment)})`;
  }

  function showErrors(errors) {
    for (const hint of form.querySelectorAll("[data-hint]")) {
      const input = form.querySelector(`[aria-describedby="${hint.id}"]`);
      hint.textContent = errors[input.name] ?? hint.dataset.hint;
      hint.classList.toggle("wrong", input.name in errors);
      input.setAttribute("aria-invalid", input.name in errors);
      if (input.name in errors) input.closest("details")?.setAttribute("open", "");
    }
  }

  async function fetchQuote() {
    const fields = new URLSearchParams(new FormData(form));
    history.replaceState(null, "", `?${new URLSearchParams([...fields].filter(([, value]) => value))}`);
    // A field that is half typed reads as empty, which would mean "the most" or "now".
    for (const input of form.elements) if (input.validity.badInput) fields.set(input.name, "?");
    try {
      return (await fetchHtml(`${form.dataset.quote}?${fields}`)).body.firstElementChild;
    } catch (error) {
      const note = document.createElement("p");
      Object.assign(note, { className: "notice bad", textContent: `No quote. ${error.message}` });
      return note;
    }
  }

  // One at a time, since a plan keeps the hub busy even if nobody waits for it.
  async function ask() {
    if (asking) return;
    asking = true;
    let fresh, quoted;
    while (quoted !== edits) {
      quoted = edits;
      fresh = await fetchQuote();
    }
    asking = false;
    clearTimeout(timer);
    swap(panel.firstElementChild, fresh);
    panel.setAttribute("aria-busy", "false");
    showErrors(JSON.parse(fresh.dataset.errors ?? "{}"));
    document.getElementById("quote-status").textContent = (fresh.querySelector("[data-verdict]") ?? fresh).textContent;
  }

  // From the first keystroke the quote on show is stale, and cannot be dispatched.
  function changed(waitMs) {
    edits += 1;
    noteZone();
    panel.setAttribute("aria-busy", "true");
    for (const button of panel.querySelectorAll("button")) button.disabled = true;
    clearTimeout(timer);
    timer = setTimeout(ask, waitMs);
  }

  form.addEventListener("input", () => changed(TYPING_MS));
  // Typing part of a date changes no value, so it gives no input event.
  let halfTyped = false;
  start.addEventListener("keyup", () => {
    if (halfTyped !== start.validity.badInput) changed(TYPING_MS);
    halfTyped = start.validity.badInput;
  });
  for (const preset of form.querySelectorAll("[data-minutes]")) {
    preset.addEventListener("click", () => {
      form.elements.minutes.value = preset.dataset.minutes;
      changed(0);
    });
  }
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    changed(0);
  });
  panel.addEventListener("click", (event) => {
    const offer = event.target.closest("[data-changes]");
    if (!offer) return;
    event.preventDefault();
    if (panel.getAttribute("aria-busy") === "true") return;
    for (const [name, value] of Object.entries(JSON.parse(offer.dataset.changes))) form.elements[name].value = value;
    localiseStart();
    panel.focus({ preventScroll: true });
    changed(0);
  });
  // Going back may restore the page with a quote that has been dispatched.
  addEventListener("pageshow", (event) => event.persisted && changed(0));
  localiseStart();
  changed(0);
}
