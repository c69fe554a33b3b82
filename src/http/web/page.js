// Everything that comes from a job goes into the page as text, never as markup.

import { forgetFile, interval, jobFrom, withInterval } from "./files.js";
import { find } from "./find.js";

/** @typedef {{pointer: string, detail: string, column?: number}} Fault */
/** @typedef {{stage: string | null, fraction: number, eta_seconds: number | null, waiting_for_workers: boolean,
 *   waiting_for_storage: boolean}} Progress */
/** @typedef {{id: string, name: string | null, status: string, progress: Progress, created_at: string, error: {message: string} | null}} Job */

const POLL_MILLISECONDS = 700;
const TYPING_PAUSE_MILLISECONDS = 400;

const editor = find("#job", HTMLTextAreaElement);
const examples = find("#examples", HTMLSelectElement);
const notice = find("#notice", HTMLElement);
const signIn = find("#sign-in", HTMLFormElement);
const list = find("#jobs", HTMLElement);
const chooser = find("#file", HTMLInputElement);
const paging = { cursor: "", next: "" };
/** The job whose report opens by itself when it succeeds. */
let awaited = "";
let typingTimer = 0;

/**
 * Throws for any answer but success and 422.
 * @param {string} path
 * @param {RequestInit} options
 * @returns {Promise<Response>}
 */
async function call(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(`v1/${path}`, { ...options, headers: token ? { Authorization: `Bearer ${token}` } : {} });
  signIn.hidden = response.status !== 401;
  if (!response.ok && response.status !== 422) throw new Error((await response.json()).detail);
  return response;
}

/**
 * An event handler that shows what goes wrong.
 * @param {() => Promise<void>} action
 * @returns {() => Promise<void>}
 */
function reporting(action) {
  return async () => {
    try {
      await action();
      notice.hidden = true;
    } catch (error) {
      notice.textContent = error instanceof Error ? error.message : String(error);
      notice.hidden = !signIn.hidden;
    }
  };
}

/**
 * Puts the caret where a fault is, by following its pointer key by key.
 * @param {Fault} fault
 * @returns {void}
 */
function reveal(fault) {
  let at = 0;
  for (const key of fault.pointer.split("/").slice(1)) {
    const found = editor.value.indexOf(`${JSON.stringify(key)}:`, at);
    if (found >= 0) at = found + JSON.stringify(key).length + 1;
  }
  if (fault.column) at = editor.value.indexOf('"', at) + fault.column;
  editor.focus();
  editor.setSelectionRange(at, at + 1);
}

/**
 * Posts the text, shows its faults, and gives the answer if it has none.
 * @param {string} path
 * @returns {Promise<{id: string, seconds: number} | null>}
 */
async function post(path) {
  const body = editor.value;
  const response = await call(path, { method: "POST", body });
  const answer = await response.json();
  // The faults of an older text must not replace those of a newer one.
  if (body !== editor.value) return response.ok ? answer : null;
  /** @type {Fault[]} */
  const faults = answer.errors || [];
  const items = faults.map((fault) => {
    const item = document.createElement("li");
    const button = item.appendChild(document.createElement("button"));
    button.textContent = fault.pointer ? `${fault.pointer}: ${fault.detail}` : fault.detail;
    button.onclick = () => reveal(fault);
    return item;
  });
  find("#faults", HTMLElement).replaceChildren(...items);
  return response.ok ? answer : null;
}

/**
 * @param {number} seconds
 * @returns {string}
 */
function duration(seconds) {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** @returns {Promise<void>} */
async function check() {
  // A read-only token may browse, and need not be told at every key that it cannot submit.
  const estimate = await post("estimates").catch(() => null);
  find("#estimate", HTMLElement).textContent = estimate ? `Valid. Expect roughly ${duration(estimate.seconds)}.` : "";
}

/** @returns {void} */
function checkAfterTyping() {
  clearTimeout(typingTimer);
  typingTimer = window.setTimeout(check, TYPING_PAUSE_MILLISECONDS);
}

/** @returns {Promise<void>} */
async function loadExample() {
  editor.value = await (await call(`examples/${examples.value}`)).text();
  await check();
}

/**
 * @param {File | undefined} file
 * @returns {Promise<void>}
 */
async function loadFile(file) {
  const job = file && await jobFrom(file);
  if (!job) return;
  editor.value = job;
  examples.value = "";
  await check();
}

/**
 * Lets a file be dropped anywhere, and leaves dragged text to the browser.
 * @param {DragEvent} event
 * @returns {void}
 */
function drag(event) {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  const file = event.dataTransfer.files[0];
  if (event.type === "drop") reporting(() => loadFile(file))();
}

/**
 * @param {string} id
 * @returns {Promise<void>}
 */
async function openReport(id) {
  const html = await (await call(`jobs/${id}/report`)).text();
  const [viewer, download] = [find("#viewer", HTMLElement), find("#download", HTMLAnchorElement)];
  find("#report", HTMLIFrameElement).srcdoc = html;
  URL.revokeObjectURL(download.href);
  download.href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  viewer.hidden = false;
  viewer.scrollIntoView();
}

/**
 * @param {Job} job
 * @returns {string}
 */
function describe({ status, progress, error, created_at: created }) {
  if (progress.waiting_for_storage) return "queued · waiting for room on the server's disk";
  if (status !== "running") return `${status} · ${error ? error.message : new Date(created).toLocaleString()}`;
  if (progress.waiting_for_workers) return "running · waiting for workers";
  const left = progress.eta_seconds === null ? "" : ` · about ${duration(progress.eta_seconds)} left`;
  return `running · ${(progress.stage || "starting").replace("_", " ")}${left}`;
}

/**
 * Rows are updated in place, so that a click or the focus is never lost.
 * @param {Job} job
 * @returns {Element}
 */
function row(job) {
  const item = document.getElementById(job.id) || find("li", HTMLElement, document.importNode(find("#row", HTMLTemplateElement).content, true));
  const ended = !["queued", "running"].includes(job.status);
  const [report, edit, cancel] = [".report", ".edit", ".cancel"].map((selector) => find(selector, HTMLElement, item));
  item.id = job.id;
  find(".name", HTMLElement, item).textContent = job.name || job.id;
  find(".state", HTMLElement, item).textContent = describe(job);
  Object.assign(find("progress", HTMLProgressElement, item), { value: job.progress.fraction, hidden: ended });
  report.hidden = job.status !== "succeeded" && [null, "operator"].includes(job.progress.stage);
  report.onclick = reporting(() => openReport(job.id));
  edit.onclick = reporting(async () => {
    forgetFile();
    editor.value = JSON.stringify(await (await call(`jobs/${job.id}/spec`)).json(), null, 2);
    await check();
  });
  cancel.hidden = ended;
  cancel.onclick = reporting(async () => {
    await call(`jobs/${job.id}/cancel`, { method: "POST" });
    await refresh();
  });
  return item;
}

/** @returns {Promise<void>} */
async function refresh() {
  /** @type {{jobs: Job[], next: string | null}} */
  const page = await (await call(`jobs?limit=20${paging.cursor && `&cursor=${paging.cursor}`}`)).json();
  const rows = page.jobs.map(row);
  if (rows.length !== list.children.length || rows.some((item, index) => item !== list.children[index])) list.replaceChildren(...rows);
  paging.next = page.next || "";
  find("#older", HTMLElement).hidden = !paging.next;
  find("#newer", HTMLElement).hidden = !paging.cursor;
  const finished = page.jobs.find((job) => job.id === awaited && job.status === "succeeded");
  if (finished) {
    awaited = "";
    await openReport(finished.id);
  }
}

/**
 * @param {string} cursor
 * @returns {Promise<void>}
 */
function turnTo(cursor) {
  paging.cursor = cursor;
  return refresh();
}

/** @returns {Promise<void>} */
async function start() {
  /** @type {{name: string, title: string}[]} */
  const all = await (await call("examples")).json();
  examples.replaceChildren(...all.map(({ name, title }) => new Option(title, name)));
  if (!editor.value) await loadExample();
  await refresh();
}

examples.onchange = reporting(() => {
  forgetFile();
  return loadExample();
});
editor.oninput = checkAfterTyping;
interval.oninput = () => {
  editor.value = withInterval(editor.value);
  checkAfterTyping();
};
find("#choose", HTMLElement).onclick = () => chooser.click();
chooser.onchange = reporting(() => {
  const file = chooser.files?.[0];
  // Otherwise the same file, once mended, could not be chosen again.
  chooser.value = "";
  return loadFile(file);
});
Object.assign(document, { ondragover: drag, ondragleave: drag, ondrop: drag });
find("#submit", HTMLElement).onclick = reporting(async () => {
  const job = await post("jobs");
  awaited = job ? job.id : awaited;
  await turnTo("");
});
find("#older", HTMLElement).onclick = reporting(() => turnTo(paging.next));
find("#newer", HTMLElement).onclick = reporting(() => turnTo(""));
signIn.addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", find("#token", HTMLInputElement).value.trim());
  reporting(start)();
});
// The next poll makes up for one that fails, as during a restart.
setInterval(() => signIn.hidden && !document.hidden && refresh().catch(() => {}), POLL_MILLISECONDS);
reporting(start)();
