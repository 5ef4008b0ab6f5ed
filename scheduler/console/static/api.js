// Sends requests to the API, stores the access token, and shows the result of each action.
import { $, setText } from "./dom.js";

const TOKEN_KEY = "portici-token";
const NOTICE_MS = 8000;
const READ_TIMEOUT_MS = 60000;
const ACTION_TIMEOUT_MS = 20000;
let noticeTimer;
let pendingUnlock;

// A refusal stays visible until the operator closes it.
export function showNotice(text, isRefusal = false) {
  const notice = $("notice");
  clearTimeout(noticeTimer);
  notice.hidden = false;
  notice.className = isRefusal ? "refused" : "";
  setText(notice.firstElementChild, isRefusal ? `▲ ${text}` : text);
  if (!isRefusal) noticeTimer = setTimeout(() => (notice.hidden = true), NOTICE_MS);
}

async function request(path, options, timeoutMs) {
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(timeoutMs) });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.detail), { status: response.status });
  return body;
}

export const get = (path, timeoutMs = READ_TIMEOUT_MS) => request(path, {}, timeoutMs);

function send(path, body, method = "POST", token = localStorage.getItem(TOKEN_KEY)) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  return request(path, { method, headers, body: body && JSON.stringify(body) }, ACTION_TIMEOUT_MS);
}

function storeToken(token) {
  if (token) localStorage.setItem(TOKEN_KEY, token);
  else localStorage.removeItem(TOKEN_KEY);
  setText($("lock"), token ? "Lock" : "Unlock…");
}

// Returns whether the server accepts the token. A stored token that the server rejects is removed.
export async function signIn(token = localStorage.getItem(TOKEN_KEY)) {
  try {
    if (!/^[\w-]+$/.test(token ?? "")) return false;
    await send("api/session", undefined, "POST", token);
    storeToken(token);
    return true;
  } catch (error) {
    if (error.status === 401 && token === localStorage.getItem(TOKEN_KEY)) storeToken(null);
    return false;
  }
}

// Opens a dialog, and resolves to true if it is closed with its "yes" button.
function showDialog(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }));
}

async function askForToken() {
  const dialog = $("unlock");
  const form = dialog.querySelector("form");
  for (let errorText = ""; ; errorText = "▲ That token was not accepted.") {
    setText(dialog.querySelector("p"), errorText);
    const isGiven = await showDialog(dialog);
    const token = form.token.value.trim();
    form.reset();
    if (!isGiven || (await signIn(token))) return isGiven;
  }
}

// Asks for the token, and resolves to false if the operator cancels. Concurrent callers share one dialog.
export function unlock() {
  pendingUnlock ??= askForToken().finally(() => (pendingUnlock = undefined));
  return pendingUnlock;
}

export function askToConfirm(question) {
  setText($("question"), question);
  return showDialog($("confirm"));
}

// Sends an operator action, after asking for the token if necessary.
export async function sendAction(action, body) {
  if (!localStorage.getItem(TOKEN_KEY) && !(await unlock())) return showNotice(`Not done: the action "${action}" needs the token.`, true);
  try {
    const { message } = await send(`api/${action}`, body);
    // The controller uses these words if it accepted the action, but could not write to the rig.
    showNotice(message, message.includes("could not be written"));
  } catch (error) {
    if (error.status === 401) {
      storeToken(null);
      return sendAction(action, body);
    }
    const isOutcomeUnknown = !error.status || error.status === 504;
    showNotice(isOutcomeUnknown ? `The controller did not answer "${action}". Check the rig itself.` : `Not done: ${error.message}.`, true);
  }
}

// Sets up the Lock button, and signs in with the token from the link or from the browser's storage.
export async function startAccess() {
  storeToken(localStorage.getItem(TOKEN_KEY));
  $("notice").querySelector("button").addEventListener("click", () => ($("notice").hidden = true));
  $("lock").addEventListener("click", async () => {
    if (!localStorage.getItem(TOKEN_KEY)) return unlock();
    await send("api/session", undefined, "DELETE").catch(() => {});
    storeToken(null);
    location.reload();
  });
  const tokenInLink = /^#token=(.+)/.exec(location.hash);
  if (tokenInLink) history.replaceState(null, "", "#now");
  await signIn(tokenInLink?.[1]);
}
