// The server renders the page; this only swaps in a fresh copy.
async function refresh() {
  if (!document.hidden) {
    let fresh = null;
    try {
      const response = await fetch(location.href, { signal: AbortSignal.timeout(5000) });
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      fresh = page.querySelector("main");
    } catch {
      // Shown by the notice below.
    }
    document.getElementById("stale").hidden = fresh !== null;
    if (fresh && getSelection().isCollapsed) {
      document.querySelector("main").replaceWith(fresh);
    }
  }
  setTimeout(refresh, 1500);
}
setTimeout(refresh, 1500);
