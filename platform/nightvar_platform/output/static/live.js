"use strict";
// Keeps the part marked data-live up to date. When a run ends, its page has no such part, and is loaded whole.
const MILLISECONDS = 2000;

async function refresh() {
  const notice = document.getElementById("connection");
  try {
    const response = await fetch(location.pathname + location.search);
    if (response.status >= 500) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("[data-live]");
    if (!fresh) return location.reload();
    const shown = document.querySelector("[data-live]");
    if (!shown.isEqualNode(fresh)) shown.replaceWith(fresh);
    notice.textContent = "";
  } catch {
    notice.textContent = "The server does not answer, so this may be out of date. Trying again.";
  }
}

async function follow() {
  if (!document.hidden) await refresh();
  setTimeout(follow, MILLISECONDS);
}
setTimeout(follow, MILLISECONDS);
