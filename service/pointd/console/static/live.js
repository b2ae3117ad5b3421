// Keeps the overview and the night's page current, and says so loudly when it is no longer live.

const REFRESH_MS = 5000;
const LATE_MS = 12000;
const GIVE_UP_MS = 30000;

const asOf = document.getElementById("as-of");
const contact = document.getElementById("contact");
const title = document.title;
let lastAnswer = Date.now();

// The old picture stays until the new one has come. One that failed is asked for again.
function redraw(figure, fresh) {
  const [image, freshImage] = [figure, fresh].map((each) => each.querySelector("img"));
  if (image.getAttribute("src") === freshImage.getAttribute("src") && figure.dataset.state !== "failed") return;
  const sources = figure.querySelectorAll("source");
  fresh.querySelectorAll("source").forEach((source, index) => (sources[index].srcset = source.srcset));
  image.src = freshImage.getAttribute("src");
}

// Changes only what differs, so that focus, selection and scrolling stay as they are.
// A link is never reused for another address: Enter would then open something else.
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id || old.href !== fresh.href) return old.replaceWith(fresh);
  if (old.nodeType !== Node.ELEMENT_NODE) return void (old.nodeValue = fresh.nodeValue);
  if (old.matches("figure.plot")) return redraw(old, fresh);
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const [before, after] = [[...old.childNodes], [...fresh.childNodes]];
  after.forEach((child, index) => (index < before.length ? patch(before[index], child) : old.append(child)));
  before.slice(after.length).forEach((child) => child.remove());
}

// Going to the same address with another fragment would only scroll. After a refused form, the address is the form's.
function loadAnew() {
  history.replaceState(null, "", asOf.dataset.source);
  location.reload();
}

function show(page) {
  const focused = document.activeElement;
  if (page.getElementById("as-of").dataset.shape !== asOf.dataset.shape) return loadAnew();
  dispatchEvent(new CustomEvent("pointd-fresh-page", { detail: page }));
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(part.id);
    if (fresh) patch(part, fresh);
  }
  if (!focused.isConnected) [...document.links].find((link) => link.href === focused.href)?.focus({ preventScroll: true });
}

function nameTheTab() {
  const shout = document.querySelector("[data-shout]")?.dataset.shout;
  document.title = shout ? `${shout} · ${title}` : title;
}

function setTrouble(words) {
  document.body.classList.toggle("not-live", Boolean(words));
  if (contact.dataset.words !== words) {
    contact.dataset.words = words;
    contact.replaceChildren();
    if (words) {
      const since = new Date(lastAnswer).toISOString().slice(11, 19);
      const notice = Object.assign(document.createElement("p"), { className: "notice alarm" });
      notice.dataset.shout = "NOT LIVE";
      notice.append(Object.assign(document.createElement("strong"), { textContent: "NOT LIVE." }));
      notice.append(` ${words} What is shown is from ${since} UTC.`);
      contact.append(notice);
    }
  }
  nameTheTab();
}

async function refresh() {
  try {
    const response = await fetch(asOf.dataset.source, { signal: AbortSignal.timeout(GIVE_UP_MS) });
    if (response.redirected) {
      setTrouble("Your sign-in has ended: load the page again.");
    } else if (!response.ok) {
      setTrouble(`The server answers with error ${response.status}.`);
    } else {
      show(new DOMParser().parseFromString(await response.text(), "text/html"));
      lastAnswer = Date.now();
      setTrouble("");
    }
  } catch {
    setTrouble("The server does not answer.");
  }
  setTimeout(refresh, REFRESH_MS);
}

// A request that hangs fails only much later, and a computer that slept has made none.
setInterval(() => {
  if (Date.now() - lastAnswer > LATE_MS && !contact.dataset.words && !document.hidden) setTrouble("The server does not answer.");
}, 1000);
setTimeout(refresh, REFRESH_MS);

nameTheTab();
