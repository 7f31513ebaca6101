// Starts whatever the page has.

import { enliven, keepFresh } from "./live.js";
import { followForm } from "./quote.js";

// Ask before a form with `data-confirm` is sent.
function confirmForms() {
  const dialog = document.getElementById("confirm");
  const yes = document.getElementById("confirm-yes");
  document.addEventListener("submit", (event) => {
    const form = event.target;
    if (!form.dataset.confirm) return;
    event.preventDefault();
    const button = form.querySelector("button");
    document.getElementById("confirm-title").textContent = form.dataset.confirm;
    document.getElementById("confirm-text").textContent = form.dataset.consequence;
    yes.textContent = button.textContent;
    yes.className = button.classList.contains("danger") ? "danger" : "primary";
    // The page may be refreshed under the dialog, so what was asked about is kept as a copy.
    const copy = form.cloneNode(true);
    yes.onclick = () => {
      copy.hidden = true;
      document.body.append(copy);
      copy.submit();
    };
    dialog.showModal();
  });
}

function copyButtons() {
  for (const button of document.querySelectorAll("[data-copy]")) {
    button.addEventListener("click", async () => {
      const source = document.getElementById(button.dataset.copy);
      getSelection().selectAllChildren(source);
      try {
        await navigator.clipboard.writeText(source.textContent);
        button.textContent = "Copied";
      } catch {
        button.textContent = "Selected"; // Without HTTPS there is no clipboard.
      }
    });
  }
}

// A link can log in with `#token=…`, which a browser never sends and so no proxy logs.
function logInFromLink(form) {
  const given = new URLSearchParams(location.hash.slice(1));
  if (!given.has("token")) return;
  history.replaceState(null, "", location.pathname + location.search);
  form.elements.token.value = given.get("token");
  form.elements.next.value = given.get("next") ?? form.elements.next.value;
  form.submit();
}

confirmForms();
copyButtons();
enliven(document.body);
keepFresh();
const login = document.getElementById("login");
if (login) logInFromLink(login);
const terms = document.getElementById("terms");
if (terms) followForm(terms);
// A reload then fetches the page, and does not send again the form that led to it.
history.replaceState(null, "", location.href);
