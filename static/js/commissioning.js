// Keeps the live part of an installer's page, or the garage's, fresh, by fetching the page again.

const EVERY_MS = 1500;
const live = document.querySelector("#live");

/** @param {Element} part */
async function refresh(part) {
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(10_000) });
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html").querySelector("#live");
    const copying = !getSelection()?.isCollapsed;
    if (fresh && fresh.innerHTML !== part.innerHTML && !copying && !part.matches(":active")) {
      part.replaceChildren(...fresh.childNodes);
    }
    part.classList.toggle("lost", !fresh);
  } catch {
    part.classList.add("lost");
  }
  setTimeout(refresh, EVERY_MS, part);
}

if (live) setTimeout(refresh, EVERY_MS, live);
document.querySelector("#print")?.addEventListener("click", () => print());
