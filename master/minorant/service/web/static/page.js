// Signs in, and shows what the master renders, afresh every second. The master escapes all text.
"use strict";

const REFRESH_MILLISECONDS = 1000;
const byId = (id) => document.getElementById(id);
let pressed = false; // a button that is replaced between press and release gets no click
let failure = ""; // of the user's last action
let chartScripts; // loaded when there is a first chart to draw
const shownMarkup = new WeakMap(); // of each section, before its charts were drawn

function tell(text) {
  byId("notice").textContent = text;
}

function useToken(token) {
  if (token) sessionStorage.setItem("token", token);
  else sessionStorage.removeItem("token");
  byId("sign-in").hidden = Boolean(token);
  byId("sign-out").hidden = !token;
  byId("view").replaceChildren();
  if (!token) byId("token").focus();
}

async function call(path, method = "GET") {
  const token = sessionStorage.getItem("token");
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  const response = await fetch(path, { method, headers }).catch(() => {
    throw new Error("The master does not answer; what is shown may be old.");
  });
  if (response.status === 401) {
    if (token === sessionStorage.getItem("token")) useToken(null);
    throw new Error("That is not a live client token.");
  }
  if (!response.ok) throw new Error(await response.text());
  return response;
}

function show(markup) {
  const fresh = document.createElement("template");
  fresh.innerHTML = markup;
  const focused = document.activeElement.id;
  const selection = getSelection();
  for (const section of [...fresh.content.children]) {
    const old = byId(section.id);
    shownMarkup.set(section, section.outerHTML);
    if (!old) {
      byId("view").append(section);
    } else if (shownMarkup.get(old) !== section.outerHTML && !(String(selection) && old.contains(selection.anchorNode))) {
      const scrolled = old.querySelector(".card")?.scrollLeft;
      keepCharts(old, section);
      old.replaceWith(section);
      section.querySelector(".card")?.scrollTo(scrolled, 0);
    }
  }
  if (focused) byId(focused)?.focus({ preventScroll: true });
  if (document.querySelector("[data-chart]")) {
    chartScripts ??= load("plotly.js").then(() => load("charts.js"));
    chartScripts.then(() => drawCharts(), () => (chartScripts = undefined));
  }
}

// A chart that is already drawn takes the new data, and so keeps its zoom.
function keepCharts(old, section) {
  for (const drawn of old.querySelectorAll(".plot")) {
    const place = [...section.querySelectorAll(".plot")].find((each) => each.dataset.key === drawn.dataset.key);
    if (place) {
      drawn.dataset.chart = place.dataset.chart;
      place.replaceWith(drawn);
    } else {
      window.Plotly?.purge(drawn);
    }
  }
}

function load(src) {
  return new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  });
}

async function refresh() {
  if (!sessionStorage.getItem("token") || document.hidden) return;
  try {
    const response = await call(`view?job=${encodeURIComponent(location.hash.slice(1))}`);
    const markup = await response.text();
    if (!pressed && sessionStorage.getItem("token")) show(markup);
    tell(failure);
  } catch (error) {
    tell(error.message);
  }
}

async function download(job, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await call(`jobs/${job}/${name}`)).blob());
  link.download = `${job}-${name}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

byId("view").addEventListener("click", async ({ target }) => {
  const job = target.closest("[data-job]")?.dataset.job;
  failure = "";
  try {
    if (target.dataset.download) await download(job, target.dataset.download);
    if ("cancel" in target.dataset && confirm(`Cancel job ${job}? Its best result so far is kept.`)) {
      await call(`jobs/${job}/cancel`, "POST");
    }
  } catch (error) {
    tell((failure = error.message));
  }
});

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  useToken(byId("token").value.trim());
  byId("token").value = failure = "";
  refresh();
});
byId("sign-out").addEventListener("click", () => useToken(null));
addEventListener("hashchange", refresh);
addEventListener("pointerdown", ({ button }) => (pressed = button === 0));
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (pressed = false));

useToken(sessionStorage.getItem("token"));
(async function poll() {
  await refresh();
  setTimeout(poll, REFRESH_MILLISECONDS);
})();
