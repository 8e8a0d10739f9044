// The server renders every page; this only brings it up to date.
const EVERY = 1500;
const TOO_OLD = 5000;
const notice = document.getElementById("stale");
const search = document.querySelector("input[data-live]");
let shownAt = Date.now();
let cause = "";
let latest = 0;

// Changes only what differs, so that focus and a click in progress survive.
function update(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!old.cloneNode().isEqualNode(fresh.cloneNode())) return old.replaceWith(fresh);
  updateChildren(old, fresh);
}

function updateChildren(old, fresh) {
  const olds = [...old.childNodes];
  const freshes = [...fresh.childNodes];
  freshes.forEach((child, n) => (n < olds.length ? update(olds[n], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

function warn() {
  const isOld = cause || Date.now() - shownAt > TOO_OLD;
  const time = document.querySelector("main").dataset.updated;
  const words = isOld ? `${cause} This page is out of date: it is from ${time}.`.trim() : "";
  if (notice.textContent !== words) notice.textContent = words;
  notice.hidden = !isOld;
}

async function refresh() {
  const turn = ++latest;
  let fresh = null;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(TOO_OLD) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    fresh = page.querySelector("main[data-updated]");
  } catch {
    // The notice says so.
  }
  if (turn !== latest) return;
  const main = document.querySelector("main");
  const selection = getSelection();
  if (!fresh) {
    cause = "The agent is not answering.";
  } else if (!selection.isCollapsed && selection.containsNode(main, true)) {
    cause = "Updates wait while text is selected.";
  } else {
    main.dataset.updated = fresh.dataset.updated;
    updateChildren(main, fresh);
    [shownAt, cause] = [Date.now(), ""];
  }
  warn();
}

async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, EVERY);
}

let typing;
search?.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => {
    history.replaceState(null, "", search.value ? `?q=${encodeURIComponent(search.value)}` : "./");
    refresh();
  }, 150);
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
setInterval(warn, 1000);
setTimeout(keepFresh, EVERY);
