// The entry point. It keeps the status stream open, detects a lost connection, and switches between the pages.
import { askToConfirm, get, sendAction, signIn, startAccess, unlock } from "./api.js";
import { nameControl, showBanner } from "./banner.js";
import { $, setText } from "./dom.js";
import { isLivePeriod, showHistory, startHistory } from "./history.js";
import { startNow } from "./now.js";
import { showPlan } from "./plan.js";

const TIMEOUT_MS = 4000;
const RETRY_MS = 1000;
const REFRESH_MS = 5000;
const PAGES = { now: async () => {}, plan: showPlan, history: showHistory };
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const currentPage = () => (Object.hasOwn(PAGES, location.hash.slice(1)) ? location.hash.slice(1) : "now");
let plant;
let status;
let showNow;

// If a page cannot be refreshed, it keeps its content, and the status bar shows the reason.
const refresh = () => plant && PAGES[currentPage()]().catch(() => {});

function showCurrentPage() {
  for (const link of document.querySelectorAll("nav a")) {
    const name = link.hash.slice(1);
    $(`page-${name}`).hidden = name !== currentPage();
    link.ariaCurrent = name === currentPage() ? "page" : null;
  }
  refresh();
}

// Shows each status from the stream. Resolves when the stream fails or times out, or when the tab is hidden.
function followStream() {
  return new Promise((resolve) => {
    const stream = new EventSource("api/stream");
    const disconnect = () => {
      stream.close();
      clearTimeout(timeout);
      resolve();
    };
    let timeout = setTimeout(disconnect, TIMEOUT_MS);
    stream.onerror = disconnect;
    document.onvisibilitychange = () => document.hidden && disconnect();
    stream.onmessage = ({ data }) => {
      clearTimeout(timeout);
      timeout = setTimeout(disconnect, TIMEOUT_MS);
      status = JSON.parse(data);
      if (status.run !== plant.run || status.plant_version !== plant.plant_version) return location.reload();
      showNow ??= startNow(plant, status);
      showNow(status);
      showBanner(plant.site, status, false);
    };
  });
}

async function connect() {
  const plantInfo = await get("api/plant", TIMEOUT_MS);
  nameControl(plantInfo.control);
  if (!plant) {
    plant = plantInfo;
    setText($("site"), plant.site);
    $("simulated").hidden = !plant.simulated;
    $("stop").hidden = plant.shadow;
    startHistory(plant);
    showCurrentPage();
  }
  // A browser allows only six connections to a host. A hidden tab polls, so that a connection stays free for Stop.
  if (!document.hidden) return followStream();
  status = await get("api/status", TIMEOUT_MS);
}

async function stayConnected() {
  for (let hasAsked = false; ; await sleep(RETRY_MS)) {
    try {
      await connect();
      showBanner(plant.site, status, !document.hidden);
    } catch (error) {
      showBanner(plant?.site ?? "Portici", status, true);
      if (error.status !== 401 || (await signIn())) continue;
      setText($("headline"), "✕ Locked");
      setText($("detail"), "On this address, you need the access token to view the console.");
      if (!hasAsked) hasAsked = !(await unlock());
    }
  }
}

async function refreshPeriodically() {
  for (;;) {
    await sleep(REFRESH_MS);
    if (!document.hidden && (currentPage() !== "history" || isLivePeriod())) await refresh();
  }
}

$("stop").addEventListener("click", () => sendAction("stop"));
$("resume").addEventListener("click", async () => {
  if (await askToConfirm("Resume? The heater or engine may start at once.")) sendAction("resume");
});
$("replan").addEventListener("click", () => sendAction("replan").then(refresh));
addEventListener("hashchange", showCurrentPage);
await startAccess();
stayConnected();
refreshPeriodically();
