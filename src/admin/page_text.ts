// deno-fmt-ignore-file
/** Written from the folder page/ by "npm run page". Edit the files there. */
export const PAGE_TEXT: string = `<!DOCTYPE html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>matchd</title>
    <link rel="icon" href="data:,">
    <style nonce="{{nonce}}">
/* page/style.css */
:root {
  color-scheme: light dark;
  --page: light-dark(#f4f5f7, #111418);
  --card: light-dark(#fff, #1a1e24);
  --sunken: light-dark(#f8f9fb, #15191e);
  --line: light-dark(#dfe2e7, #2d333c);
  --edge: light-dark(#b9bfc9, #48505c);
  --text: light-dark(#1b1f27, #e4e7ec);
  --dim: light-dark(#5c6370, #9aa3b2);
  --accent: light-dark(#1f5fd0, #82b1ff);
  --mono:
    12.5px/1.5 ui-monospace,
    "SF Mono",
    Menlo,
    Consolas,
    "DejaVu Sans Mono",
    monospace;
}
* {
  box-sizing: border-box;
}
[hidden] {
  display: none !important;
}
:focus-visible {
  outline: 2px solid var(--accent);
  outline-offset: 1px;
}
body {
  font: 14px/1.5 system-ui, sans-serif;
  color: var(--text);
  background: var(--page);
  margin: 0 auto;
  padding: 0 1.25rem 1.25rem;
  max-width: 96rem;
}
h1 {
  font-size: 1.25rem;
  margin: 0;
}
h2,
summary {
  font-size: 1em;
  font-weight: 600;
  margin: 0;
}
h3 {
  font: var(--mono);
  font-size: 14px;
  font-weight: 600;
  margin: 0 0 .5rem;
  overflow-wrap: anywhere;
}
h4 {
  color: var(--dim);
  font-size: 12px;
  font-weight: 500;
  margin: .75rem 0 .25rem;
}
pre,
code,
td,
dd {
  font: var(--mono);
}
pre {
  margin: 0;
  white-space: pre-wrap;
  overflow-wrap: anywhere;
}
.good {
  --tone: light-dark(#17703a, #6fd394);
}
.doubtful {
  --tone: light-dark(#855600, #eebb5c);
}
.bad {
  --tone: light-dark(#b3261e, #ff9088);
}
.note {
  color: var(--dim);
  font-weight: 400;
}
.badge {
  color: var(--tone, var(--dim));
  background: color-mix(in srgb, var(--tone, var(--dim)) 12%, transparent);
  border-radius: 1em;
  font: 600 11.5px/1.5 system-ui, sans-serif;
  padding: .15em .7em;
  white-space: nowrap;
}
header {
  display: flex;
  gap: .75rem;
  align-items: center;
  padding: .9rem 0;
}
.keys {
  margin-left: auto;
  font-size: 12px;
}
kbd {
  font: var(--mono);
  border: 1px solid var(--edge);
  border-radius: 4px;
  padding: 0 .35em;
  margin-left: .25em;
}
main {
  display: grid;
  grid-template-columns: minmax(0, 1fr) minmax(22rem, 31%);
  gap: 1rem;
}
.notice,
#rules-card {
  grid-column: 1 / -1;
}
.card,
.notice,
dialog {
  background: var(--card);
  border: 1px solid var(--line);
  border-radius: 8px;
}
.card {
  display: flex;
  flex-direction: column;
  min-width: 0;
  overflow: hidden;
}
#queries-card,
#reply-card {
  height: clamp(23rem, 48vh, 40rem);
}
.scroll {
  flex: 1;
  overflow: auto;
  scroll-padding-top: 2.5rem;
}
.bar {
  display: flex;
  flex-wrap: wrap;
  gap: .5rem;
  align-items: center;
  padding: .6rem .9rem;
  border-bottom: 1px solid var(--line);
}
.bar h2 {
  margin-right: auto;
}
.foot {
  border-top: 1px solid var(--line);
  border-bottom: 0;
}
.adding {
  background: var(--sunken);
}
.empty {
  text-align: center;
  margin: 1.5rem 1rem;
}
.empty:empty {
  display: none;
}
.notice {
  margin: 0;
  padding: .6rem .9rem;
  border-color: color-mix(in srgb, var(--tone, var(--edge)) 45%, var(--card));
  background: color-mix(in srgb, var(--tone, var(--card)) 7%, var(--card));
}
.notice h2,
summary {
  color: var(--tone);
}
summary {
  cursor: pointer;
}
.notice pre,
.notice ul {
  margin: .25rem 0 0;
  padding: 0;
  list-style: none;
  max-height: 12rem;
  overflow: auto;
  overflow-wrap: anywhere;
}
.notice li code {
  color: var(--dim);
  margin-right: .5rem;
}
#outcome {
  color: var(--tone);
  margin: 0;
  white-space: pre-wrap;
  overflow-wrap: anywhere;
}
#outcome:not(:empty) {
  padding: .45rem .9rem;
  border-bottom: 1px solid var(--line);
}
input,
select,
button {
  font: inherit;
  color: inherit;
  background: var(--card);
  border: 1px solid var(--edge);
  border-radius: 6px;
  padding: 0 .6rem;
  height: 2rem;
  min-width: 0;
}
::placeholder {
  color: light-dark(#6f7683, #858e9d);
}
input[type=checkbox] {
  vertical-align: -2px;
  height: auto;
  accent-color: var(--accent);
}
input[type=search] {
  flex: 0 1 17rem;
}
#name,
#rule-name,
#rule-value {
  flex: 1 1 9rem;
}
.type {
  width: 6rem;
}
button {
  cursor: pointer;
}
button:hover,
button[aria-pressed=true] {
  border-color: var(--accent);
  color: var(--accent);
}
button.primary {
  background: var(--accent);
  border-color: var(--accent);
  color: var(--card);
  font-weight: 600;
}
dialog {
  color: inherit;
  max-width: 32rem;
  overflow-wrap: anywhere;
}
dialog::backdrop {
  background: #0007;
}
dialog p {
  margin-top: 0;
}
.buttons {
  display: flex;
  gap: .5rem;
  justify-content: end;
}
table {
  border-collapse: collapse;
  width: 100%;
}
th {
  position: sticky;
  top: 0;
  background: var(--card);
  box-shadow: inset 0 -1px var(--line);
  color: var(--dim);
  font-size: 12px;
  font-weight: 500;
  text-align: left;
}
th,
td {
  padding: .3rem .45rem;
  white-space: nowrap;
}
:is(th, td):first-child {
  padding-left: .9rem;
}
:is(th, td):last-child {
  padding-right: .9rem;
}
tr + tr {
  border-top: 1px solid var(--line);
}
tbody tr:hover {
  background: var(--sunken);
}
#queries tr {
  cursor: pointer;
}
#queries tr[aria-current=true] {
  background: color-mix(in srgb, var(--accent) 12%, transparent);
}
td.long {
  width: 30%;
  min-width: 9rem;
  max-width: 0;
  overflow: hidden;
  text-overflow: ellipsis;
}
td.wide {
  width: 40%;
}
.number {
  text-align: right;
}
td button {
  background: none;
  border: 0;
  border-radius: 2px;
  height: auto;
  padding: 0;
}
#queries button {
  display: block;
  max-width: 100%;
  overflow: hidden;
  text-overflow: ellipsis;
}
#rules button {
  color: var(--dim);
  font: 13px/1.4 system-ui, sans-serif;
}
#rules button:hover {
  color: var(--accent);
}
#result {
  padding: .75rem .9rem;
}
#result > .bad {
  color: var(--tone);
}
dl {
  display: grid;
  grid-template-columns: auto minmax(0, 1fr);
  gap: .1rem .9rem;
  align-items: baseline;
  margin: 0;
}
dt {
  color: var(--dim);
  font-size: 12px;
}
dd {
  margin: 0;
  overflow-wrap: anywhere;
}
#result h4 + pre {
  background: var(--sunken);
  border: 1px solid var(--line);
  border-radius: 6px;
  padding: .35rem .55rem;
}
@media (max-width: 60rem) {
  body {
    padding-inline: .6rem;
  }
  main {
    grid-template-columns: minmax(0, 1fr);
  }
  #reply-card {
    height: auto;
  }
  .keys {
    display: none;
  }
}
</style>
  </head>
  <body>
    <header>
      <h1>matchd</h1>
      <span class="badge" id="state" role="status">Connecting</span>
      <span class="note keys"><kbd>/</kbd> filter <kbd>↑</kbd><kbd>↓</kbd> move in a list</span>
    </header>
    <main>
      <p class="notice" id="login" hidden>
        <label>Token <input id="token" type="password" autocomplete="off"></label>
        <span class="note">Give the API's token, or run <code>matchd open</code> for an address that has it.</span>
      </p>
      <section class="notice bad" id="failure" role="alert" hidden>
        <h2>The last reload failed, and the old rules are still served</h2>
        <pre id="failure-text"></pre>
      </section>
      <details class="notice doubtful" id="warnings" open hidden>
        <summary id="warnings-title"></summary>
        <ul id="warnings-list"></ul>
      </details>

      <section class="card" id="queries-card" aria-labelledby="queries-title">
        <div class="bar">
          <h2 id="queries-title">Queries</h2>
          <input id="filter" type="search" aria-label="Filter queries" placeholder="Filter by name, type, answer…"
            spellcheck="false">
          <select id="kind" aria-label="Kind of query">
            <option value="all">All</option>
            <option value="failed">Failed</option>
            <option value="ruled">Met a rule</option>
            <option value="unruled">Met no rule</option>
          </select>
          <button id="pause" aria-pressed="false">Pause</button>
          <button id="clear">Clear</button>
        </div>
        <div class="scroll">
          <table>
            <thead>
              <tr>
                <th>Time</th>
                <th>Name</th>
                <th>Type</th>
                <th>Reply</th>
                <th>Answer</th>
                <th>From</th>
              </tr>
            </thead>
            <tbody id="queries"></tbody>
          </table>
          <p class="note empty" id="queries-note"></p>
        </div>
      </section>

      <section class="card" id="reply-card" aria-label="One query">
        <form class="bar" id="try">
          <input id="name" aria-label="Name to ask for" placeholder="Try a name" required autocapitalize="off"
            spellcheck="false">
          <input id="type" class="type" aria-label="Type to ask for" placeholder="A" list="types">
          <button>Ask</button>
        </form>
        <div class="scroll">
          <div id="result" aria-live="polite">
            <p class="note empty">Pick a query, or ask for a name, to see its whole reply.</p>
          </div>
        </div>
        <div class="bar foot" id="turn" hidden>
          <button id="answer-it">Answer it…</button>
          <button id="fail-it">Fail it…</button>
        </div>
      </section>

      <section class="card" id="rules-card" aria-labelledby="rules-title">
        <div class="bar">
          <h2 id="rules-title">Rules <span class="note">in the order tried</span></h2>
          <input id="rule-filter" type="search" aria-label="Filter rules" placeholder="Filter rules" spellcheck="false">
        </div>
        <form class="bar adding" id="add">
          <input id="rule-name" aria-label="Name of the new rule" placeholder="db.test or *.app.test" required
            autocapitalize="off" spellcheck="false">
          <input id="rule-type" class="type" aria-label="Type of the new rule" placeholder="Type" list="types">
          <select id="rule-action" aria-label="What the new rule does">
            <option value="answer">answers with</option>
            <option value="ServFail">fails with SERVFAIL</option>
            <option value="NXDomain">fails with NXDOMAIN</option>
            <option value="Refused">fails with REFUSED</option>
            <option value="drop">gets no reply</option>
          </select>
          <input id="rule-value" aria-label="Value of the new rule" placeholder="An address, a name or record data"
            required autocapitalize="off" spellcheck="false">
          <label id="saving" hidden><input id="save" type="checkbox" checked> Save in the registry</label>
          <button class="primary">Add rule</button>
        </form>
        <p id="outcome" role="status"></p>
        <div class="scroll">
          <table>
            <thead>
              <tr>
                <th class="number">Rule</th>
                <th>Match</th>
                <th>Types</th>
                <th>Action</th>
                <th class="number">Hits</th>
                <th>Written in</th>
                <th aria-label="Remove"></th>
              </tr>
            </thead>
            <tbody id="rules"></tbody>
          </table>
          <p class="note empty" id="rules-note"></p>
        </div>
      </section>
    </main>
    <dialog id="confirm" aria-labelledby="confirm-text">
      <form method="dialog">
        <p id="confirm-text"></p>
        <div
          class="buttons"><button value="no" autofocus>Keep it</button><button value="yes" class="primary">Remove from the file</button></div>
      </form>
    </dialog>
    <datalist id="types">
      <option value="A"></option>
      <option value="AAAA"></option>
      <option value="CNAME"></option>
      <option value="HTTPS"></option>
      <option value="MX"></option>
      <option value="NS"></option>
      <option value="PTR"></option>
      <option value="SRV"></option>
      <option value="TXT"></option>
    </datalist>
    <script nonce="{{nonce}}">
"use strict";
(() => {
  // page/dom.ts
  function element(id) {
    return document.getElementById(id);
  }
  function make(tag, className, ...children) {
    const made = document.createElement(tag);
    if (className) made.className = className;
    made.append(...children);
    return made;
  }
  function longCell(content, title, className = "") {
    return Object.assign(make("td", \`long \${className}\`, content), { title });
  }
  function setText(id, text) {
    if (element(id).textContent !== text) element(id).textContent = text;
  }
  function shortPath(path) {
    return /[^/\\\\]*[/\\\\]?[^/\\\\]*$/.exec(path)[0];
  }
  function passes(filterId, parts) {
    const text = parts.join(" ").toLowerCase();
    return element(filterId).value.toLowerCase().split(/\\s+/).every((word) => text.includes(word));
  }
  function clockTime(time) {
    return new Date(time).toLocaleTimeString([], { hourCycle: "h23" });
  }

  // page/api.ts
  function takeToken() {
    if (location.hash.length > 1) {
      localStorage.setItem("token", location.hash.slice(1));
      history.replaceState(null, "", "/");
    }
    element("token").value = localStorage.getItem("token") ?? "";
  }
  async function call(route, body) {
    const [method, path] = route.split(" ");
    const headers = { "content-type": "application/json" };
    if (element("token").value) headers.authorization = \`Bearer \${element("token").value}\`;
    const response = await fetch(path, { method, headers, body: JSON.stringify(body) });
    const result = await response.json();
    element("login").hidden = response.status !== 401;
    if (!response.ok) throw new Error(result.problems.map(({ message }) => message).join("\\n"));
    return result;
  }
  function reasonOf(error) {
    return error instanceof TypeError ? "The server does not answer" : error.message;
  }

  // page/notices.ts
  var shownWarnings = "";
  function showState(text, tone) {
    setText("state", text);
    element("state").className = \`badge \${tone}\`;
    document.title = tone === "good" ? "matchd" : \`\${text} \\xB7 matchd\`;
  }
  function showStatus({ warnings, last_reload_error: failure }) {
    const count = \`\${warnings.length} warning\${warnings.length === 1 ? "" : "s"}\`;
    if (failure) showState("Reload failed", "bad");
    else if (warnings.length > 0) showState(\`Live, with \${count}\`, "doubtful");
    else showState("Live", "good");
    element("failure").hidden = !failure;
    setText("failure-text", failure ?? "");
    element("warnings").hidden = warnings.length === 0;
    setText("warnings-title", count);
    if (shownWarnings === JSON.stringify(warnings)) return;
    shownWarnings = JSON.stringify(warnings);
    element("warnings-list").replaceChildren(
      ...warnings.map(
        ({ file, line, message }) => make("li", "", make("code", "", line > 0 ? \`\${file}:\${line}\` : file), " ", message)
      )
    );
  }
  function showOutage(error) {
    const needsToken = !(error instanceof TypeError) && !element("login").hidden;
    showState(needsToken ? "Needs a token" : reasonOf(error), "bad");
  }

  // src/admin/rule_text.ts
  function describeAction({ action, detail, times, chance, delay, fault, order }) {
    const extras = Object.entries({ times, chance, delay: delay && \`\${delay}ms\`, fault, order }).flatMap(([key, value]) => value === void 0 ? [] : \`\${key}: \${value}\`);
    return [...action ? [\`\${action} \${detail}\`.trim()] : [], ...extras].join(", ");
  }

  // page/rows.ts
  var STEPS = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: 1e9, Home: -1e9 };
  var Rows = class {
    #body;
    #cellsOf;
    #shown = /* @__PURE__ */ new Map();
    #current;
    constructor(id, cellsOf, onArrow) {
      this.#body = element(id);
      this.#cellsOf = cellsOf;
      this.#body.addEventListener("focusin", (event) => {
        this.#current = this.idAt(event);
        this.#markStop();
      });
      this.#body.addEventListener("keydown", (event) => {
        if (!(event.key in STEPS)) return;
        event.preventDefault();
        this.#focusAt(this.#shown.get(this.idAt(event)).row.sectionRowIndex + STEPS[event.key]);
        onArrow?.(this.#current);
      });
    }
    idAt({ target }) {
      return Number(target.closest("tr").dataset.id);
    }
    rowOf(id) {
      return this.#shown.get(id)?.row;
    }
    #focusAt(index, options) {
      const { rows: rows3 } = this.#body;
      rows3[Math.max(0, Math.min(index, rows3.length - 1))]?.querySelector("button")?.focus(options);
    }
    #markStop() {
      const stop = this.rowOf(this.#current) ?? this.#body.rows[0];
      for (const { row } of this.#shown.values()) row.querySelector("button").tabIndex = row === stop ? 0 : -1;
    }
    show(items) {
      const focused = this.#body.contains(document.activeElement) ? this.rowOf(this.#current) : void 0;
      const focusedAt = focused?.sectionRowIndex ?? 0;
      const before = this.#shown;
      this.#shown = new Map(items.map((item) => {
        const [old, content] = [before.get(item.id), JSON.stringify(item)];
        const row = old?.row ?? document.createElement("tr");
        row.dataset.id = String(item.id);
        if (old?.content !== content) row.replaceChildren(...this.#cellsOf(item));
        return [item.id, { row, content }];
      }));
      for (const [id, { row }] of before) if (!this.#shown.has(id)) row.remove();
      [...this.#shown.values()].forEach(({ row }, i) => {
        if (this.#body.rows[i] !== row) this.#body.insertBefore(row, this.#body.rows[i] ?? null);
      });
      this.#markStop();
      if (focused && !this.#body.contains(document.activeElement)) {
        this.#focusAt(focused.isConnected ? focused.sectionRowIndex : focusedAt, { preventScroll: true });
      }
    }
  };

  // page/rules.ts
  var SHOWN = 200;
  var rules = [];
  var editable;
  var rows = new Rows("rules", (rule) => {
    const { id, match, hits, times, source } = rule;
    const remove = Object.assign(make("button", "", "Remove"), { ariaLabel: \`Remove rule \${id}, \${match}\` });
    remove.addEventListener("click", () => tell(removeRule(rule)));
    return [
      make("td", "note number", String(id)),
      longCell(match, match),
      make("td", "", rule.resource_class?.join(" ") ?? "all"),
      longCell(describeAction(rule), describeAction(rule), "wide"),
      make("td", hits > 0 ? "number" : "note number", times ? \`\${hits} of \${times}\` : String(hits)),
      Object.assign(make("td", "note", source ? shortPath(source) : "no file"), { title: source ?? "" }),
      make("td", "", remove)
    ];
  });
  function render() {
    const found = rules.filter(
      (rule) => passes("rule-filter", [rule.match, rule.resource_class, describeAction(rule), rule.source])
    );
    rows.show(found.slice(0, SHOWN));
    const more = found.length > SHOWN ? \`The first \${SHOWN} of \${found.length}.\` : "";
    setText("rules-note", rules.length === 0 ? "None yet." : found.length === 0 ? "None passes the filter." : more);
  }
  async function refreshRules() {
    ({ rules } = await call("GET /rules"));
    render();
    return rules.length;
  }
  function arrangeForm() {
    const answers = element("rule-action").value === "answer";
    element("rule-value").hidden = element("rule-value").disabled = !answers;
    element("saving").hidden = !answers || editable === void 0;
    element("rule-type").placeholder = answers ? "Type" : "All types";
  }
  function setEditable(file) {
    editable = file;
    element("saving").title = file ?? "";
    arrangeForm();
  }
  async function tell(work) {
    const [text, tone] = await work.then((text2) => [text2, "good"], (error) => [reasonOf(error), "bad"]);
    Object.assign(element("outcome"), { textContent: text, className: tone });
    await refreshRules().catch(() => {
    });
  }
  async function addRule() {
    const [name, type] = [element("rule-name").value.trim(), element("rule-type").value.trim() || void 0];
    const [action, value] = [element("rule-action").value, element("rule-value").value.trim()];
    const saves = !element("saving").hidden && element("save").checked;
    const failure = { match: name, resource_class: type, [action === "drop" ? "fault" : "fail"]: action };
    await call(saves ? "POST /registry" : "POST /rules", action === "answer" ? { name, value, type } : failure);
    for (const id of ["rule-name", "rule-type", "rule-value"]) element(id).value = "";
    return saves ? \`Saved \${name} in \${editable}.\` : \`Added \${name} ahead of all other rules, until the server stops.\`;
  }
  function confirmed(question) {
    const dialog = element("confirm");
    setText("confirm-text", question);
    dialog.returnValue = "";
    dialog.showModal();
    return new Promise(
      (resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true })
    );
  }
  async function removeRule({ id, match, source }) {
    if (source === void 0 || source.replace(/:\\d+$/, "") !== editable) {
      await call(\`DELETE /rules/\${id}\`);
      return source ? \`Removed \${match} until the next reload. It is still in \${source}.\` : \`Removed \${match}.\`;
    }
    if (!await confirmed(\`Remove the rule for \${match} from \${source}?\`)) return "";
    await call(\`DELETE /registry?\${new URLSearchParams({ rule: String(id), match })}\`);
    return \`Removed \${match} from \${editable}.\`;
  }
  function draftRule(name, type, action) {
    const escape = (char) => char.length > 1 ? char : \`\\\\\${String(char.charCodeAt(0)).padStart(3, "0")}\`;
    element("rule-name").value = name.replace(/\\\\.|[:,@^$|[\\]()?{}*/]/g, escape);
    element("rule-type").value = type === "A" || type === "AAAA" ? "" : type;
    element("rule-action").value = action;
    arrangeForm();
    element(action === "answer" ? "rule-value" : "rule-action").focus();
  }
  function startRules() {
    element("rule-filter").addEventListener("input", render);
    element("rule-action").addEventListener("input", arrangeForm);
    element("add").addEventListener("submit", (event) => {
      event.preventDefault();
      tell(addRule());
    });
  }

  // page/reply.ts
  var shown;
  function outcomeOf({ rcode, duration }) {
    if (rcode) return { text: rcode, tone: rcode === "NOERROR" ? "good" : rcode === "NXDOMAIN" ? "doubtful" : "bad" };
    return duration === void 0 ? { text: "waiting", tone: "" } : { text: "no reply", tone: "bad" };
  }
  function outcomeBadge(query) {
    const { text, tone } = outcomeOf(query);
    return make("span", \`badge \${tone}\`, text);
  }
  function factsOf(query) {
    const { rule, source, time, client, transport, duration } = query;
    const facts = {
      Rule: rule && \`\${rule}\${source ? \`, in \${shortPath(source)}\` : ""}\`,
      Upstream: query.upstream,
      Cache: query.cache,
      Fault: query.fault,
      Reason: query.error,
      Flags: query.flags?.join(" "),
      Client: client && \`\${client} over \${transport}\`,
      Subnet: query.clientSubnet,
      Time: time && \`\${clockTime(time)}\${duration === void 0 ? "" : \`, took \${duration.toFixed(1)} ms\`}\`,
      Bytes: query.bytes
    };
    return make(
      "dl",
      "",
      ...Object.entries(facts).flatMap(
        ([name, value]) => value ? [make("dt", "", name), make("dd", "", String(value))] : []
      )
    );
  }
  function showQuery(query) {
    if (JSON.stringify(query) === JSON.stringify(shown)) return;
    shown = query;
    const { name, type, answers, authorities, additionals, updates } = query;
    const sections = Object.entries({
      Update: updates,
      Answer: answers,
      Authority: authorities,
      Additional: additionals
    });
    element("result").replaceChildren(
      make("h3", "", name === void 0 ? "Not a query " : \`\${name} \${type} \`, outcomeBadge(query)),
      factsOf(query),
      ...sections.flatMap(
        ([title, records = []]) => records.length === 0 ? [] : [
          make("h4", "", title),
          make(
            "pre",
            "",
            records.map((record) => [record.name, record.ttl, record.type, record.data].join("  ")).join("\\n")
          )
        ]
      )
    );
    element("turn").hidden = name === void 0;
  }
  function startAsking(onAsking, onAsked) {
    element("try").addEventListener("submit", async (event) => {
      event.preventDefault();
      const [name, type] = [element("name").value.trim(), element("type").value.trim().toUpperCase() || void 0];
      const asked = { name, type: type ?? (/^[\\d.]+$|:/.test(name) ? "PTR" : "A") };
      onAsking();
      showQuery(asked);
      try {
        showQuery({ ...asked, ...await call("POST /query", { name, type }), duration: 0 });
        await onAsked();
      } catch (error) {
        shown = void 0;
        element("result").replaceChildren(make("p", "bad", reasonOf(error)));
        element("turn").hidden = true;
      }
    });
    element("answer-it").addEventListener("click", () => draftRule(shown.name, shown.type, "answer"));
    element("fail-it").addEventListener("click", () => draftRule(shown.name, shown.type, "ServFail"));
  }

  // page/queries.ts
  var [KEPT, SHOWN2] = [2e3, 200];
  var KINDS = {
    all: () => true,
    failed: (query) => ["doubtful", "bad"].includes(outcomeOf(query).tone),
    ruled: ({ rule }) => rule !== void 0,
    unruled: ({ rule }) => rule === void 0
  };
  var queries = [];
  var paused;
  var picked;
  function answerOf({ answers = [], error, fault, rcode, opcode }) {
    if (answers.length > 0) return answers.map(({ data }) => data).join(", ");
    return fault ? \`fault: \${fault}\` : error ?? (rcode === "NOERROR" && opcode === "QUERY" ? "no records" : "");
  }
  function originOf({ rule, upstream, cache }) {
    return rule ? \`rule \${rule}\` : cache ? "cache" : upstream ?? "no rule";
  }
  var rows2 = new Rows("queries", (query) => {
    const name = query.name ?? "(not a query)";
    return [
      make("td", "note", clockTime(query.time)),
      longCell(make("button", "", name), name),
      make("td", "", query.opcode === "UPDATE" ? query.opcode : query.type ?? ""),
      make("td", "", outcomeBadge(query)),
      longCell(answerOf(query), answerOf(query), query.answers?.length ? "" : "note"),
      make("td", "note", originOf(query))
    ];
  }, pick);
  function pick(id) {
    rows2.rowOf(picked)?.removeAttribute("aria-current");
    picked = id;
    rows2.rowOf(id)?.setAttribute("aria-current", "true");
    const query = (paused ?? queries).find((query2) => query2.id === id);
    if (query) showQuery(query);
  }
  function render2() {
    const all = paused ?? queries;
    const found = all.filter(
      (query) => KINDS[element("kind").value](query) && passes("filter", [query.name, query.type, outcomeOf(query).text, answerOf(query), originOf(query), query.client])
    );
    rows2.show(found.slice(-SHOWN2).reverse());
    pick(picked);
    const more = found.length > SHOWN2 ? \`The newest \${SHOWN2} of \${found.length}.\` : "";
    setText(
      "queries-note",
      all.length === 0 ? "None yet. Queries show here as they arrive." : found.length === 0 ? "None passes the filter." : more
    );
  }
  async function refreshQueries() {
    const after = ((queries.find(({ duration }) => duration === void 0) ?? queries.at(-1))?.id ?? 1) - 1;
    const { history: history2 } = await call(\`GET /history?after=\${after}&last=\${KEPT}\`);
    const earlier = history2[0]?.id === after + 1 ? queries.filter(({ id }) => id <= after) : [];
    queries = earlier.concat(history2).slice(-KEPT);
    render2();
  }
  function unpick() {
    pick(void 0);
  }
  async function pickOwnQuery() {
    await refreshQueries();
    pick(queries.findLast(({ port }) => port === 0)?.id);
  }
  function startQueries() {
    for (const id of ["filter", "kind"]) element(id).addEventListener("input", render2);
    element("queries").addEventListener("click", (event) => pick(rows2.idAt(event)));
    element("pause").addEventListener("click", () => {
      paused = paused ? void 0 : queries;
      element("pause").setAttribute("aria-pressed", String(paused !== void 0));
      render2();
    });
    element("clear").addEventListener("click", () => {
      paused &&= [];
      call("DELETE /history").then(refreshQueries).catch(showOutage);
    });
  }

  // page/script.ts
  var MANY_RULES = 2e3;
  var PAUSE = { usual: 500, manyRules: 5e3, afterFailure: 1e3 };
  async function refreshStatus() {
    const status = await call("GET /status");
    await refreshQueries();
    showStatus(status);
    setEditable(status.editable ?? void 0);
    return PAUSE.usual;
  }
  async function poll(refresh) {
    const pause = await refresh().catch((error) => {
      showOutage(error);
      return PAUSE.afterFailure;
    });
    setTimeout(() => poll(refresh), pause);
  }
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target instanceof HTMLInputElement) return;
    event.preventDefault();
    element("filter").focus();
  });
  globalThis.addEventListener("hashchange", takeToken);
  takeToken();
  startQueries();
  startRules();
  startAsking(unpick, pickOwnQuery);
  poll(refreshStatus);
  poll(async () => await refreshRules() > MANY_RULES ? PAUSE.manyRules : PAUSE.usual);
})();
</script>
  </body>
</html>
`;
