"use strict";
// Refreshes the parts marked data-live. The form is not among them, so what is
// being typed stays. A hidden tab asks for nothing.
const offline = document.getElementById("offline");
const period = 1000 * document.body.dataset.refreshSeconds;
let updated = new Date();
let timer;

async function load(query) {
  const response = await fetch(location.origin + location.pathname + query, {signal: AbortSignal.timeout(30000)});
  // A page with a mistake in its form comes with 400, and is still up to date.
  if (!response.ok && response.status !== 400) {
    throw new Error(response.status === 404 ? "the queue is gone" : "the agent answers with status " + response.status);
  }
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

function replace(part, fresh) {
  fresh.querySelectorAll("details").forEach(fold => fold.open = document.getElementById(fold.id)?.open ?? fold.open);
  const selection = getSelection();
  if (part.isEqualNode(fresh) || (!selection.isCollapsed && selection.containsNode(part, true))) {
    return;
  }
  const scrolled = [...part.querySelectorAll(".scroll")].map(box => [box.scrollLeft, box.scrollTop]);
  const identity = control => control.href ?? control.parentElement.id;
  const focused = part.contains(document.activeElement) && identity(document.activeElement);
  part.replaceWith(fresh);
  fresh.querySelectorAll(".scroll").forEach((box, i) => box.scrollTo(...(scrolled[i] ?? [0, 0])));
  [...fresh.querySelectorAll("a, summary")].find(control => identity(control) === focused)?.focus({preventScroll: true});
}

async function refresh() {
  if (document.hidden) {
    return;
  }
  try {
    const query = location.search;
    const page = await load(query);
    if (query !== location.search) {
      return; // The answer to a later search is on its way.
    }
    for (const part of document.querySelectorAll("[data-live]")) {
      const fresh = page.getElementById(part.id);
      if (!fresh) {
        throw new Error("something else answers at this address");
      }
      replace(part, fresh);
    }
    updated = new Date();
    offline.hidden = true;
  } catch (error) {
    const cause = error.name === "Error" ? error.message : "the agent does not answer";
    offline.textContent = `Not updated since ${updated.toLocaleTimeString()}: ${cause}.`;
    offline.hidden = false;
  }
  clearTimeout(timer);
  timer = setTimeout(refresh, period);
}

timer = setTimeout(refresh, period);
document.addEventListener("visibilitychange", refresh);

// The list follows its form as it is filled in. The address holds the choice, so a refresh or a bookmark keeps it.
const chooser = document.getElementById("selection");
function choose(event) {
  event.preventDefault();
  history.replaceState(null, "", "?" + new URLSearchParams([...new FormData(chooser)].filter(([, value]) => value)));
  clearTimeout(timer);
  timer = setTimeout(refresh, 150);
}
chooser?.addEventListener("input", choose);
chooser?.addEventListener("submit", choose);
