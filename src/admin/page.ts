/** The page at `/`. It is static, and puts all that it fetches into `textContent`, never into markup. */
import { COMMON_HEADERS } from "./responses.ts";

const STYLE = `
:root { color-scheme: light dark; --line: #8884; --dim: light-dark(#5c6370, #9aa3b2); --bad: light-dark(#b3261e, #ff8a80); }
body { font: 14px/1.5 system-ui, sans-serif; margin: 0 auto; padding: 1rem 1.5rem; max-width: 80rem; }
header, form { display: flex; gap: .5rem; align-items: baseline; flex-wrap: wrap; }
h1 { font-size: 1.4rem; margin: 0 .5rem 0 0; }
h2 { font-size: 1rem; margin: 1.5rem 0 .5rem; }
input, button { font: inherit; padding: .3rem .6rem; }
#name { width: min(26rem, 55vw); }
#type { width: 5rem; }
table { border-collapse: collapse; width: 100%; }
th { text-align: left; color: var(--dim); font-weight: 500; }
th, td { padding: .25rem .75rem .25rem 0; border-bottom: 1px solid var(--line); vertical-align: top; }
td, pre { font: 13px/1.5 ui-monospace, monospace; white-space: pre-wrap; overflow-wrap: break-word; max-width: 24rem; }
pre { max-width: none; margin: .5rem 0 0; }
.note { color: var(--dim); }
.bad { color: var(--bad); }
[hidden] { display: none; }
`;

const SCRIPT = `
const ROWS = 200;
const $ = (id) => document.getElementById(id);
let queries = [];

async function call(path, body) {
  const headers = { "content-type": "application/json" };
  if ($("token").value) headers.authorization = "Bearer " + $("token").value;
  const response = await fetch(path, body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers });
  const result = await response.json();
  if (response.status === 401) $("login").hidden = false;
  if (!response.ok) throw new Error(result.problems.map((problem) => problem.message).join("\\n"));
  return result;
}

/** Leaves the table alone when nothing changed, so that text in it can be selected. */
function fill(id, rows, total) {
  const shown = JSON.stringify([rows, total]);
  if ($(id).shown === shown) return;
  $(id).shown = shown;
  $(id + "-note").textContent = total === 0 ? "None yet." : total > rows.length ? "The first " + rows.length + " of " + total + "." : "";
  $(id).replaceChildren();
  for (const { cells, bad } of rows) {
    const row = $(id).insertRow();
    if (bad) row.className = "bad";
    for (const text of cells) row.insertCell().textContent = text ?? "";
  }
}

function queryRow(query) {
  const by = query.rule ? "rule " + query.rule : query.upstream ?? "no rule";
  const outcome = query.duration === undefined ? "waiting" : query.rcode ?? "no reply";
  const answers = (query.answers ?? []).map((record) => record.data).join("\\n");
  return {
    bad: !["NOERROR", "NXDOMAIN", "waiting"].includes(outcome),
    cells: [new Date(query.time).toLocaleTimeString(), query.client + " " + query.transport, query.name ?? "(not a query)",
      query.type, outcome, answers || query.error || query.fault, by],
  };
}

function ruleRow(rule) {
  const extras = [rule.fault && "fault " + rule.fault, rule.delay && "delay " + rule.delay + " ms", rule.chance && "chance " + rule.chance];
  const action = [[rule.action, rule.detail].join(" ").trim(), ...extras].filter(Boolean).join(", ");
  const hits = rule.times ? rule.hits + " of " + rule.times : rule.hits;
  return { cells: [rule.id, rule.match, rule.resource_class?.join(" ") ?? "all", action, hits, rule.source] };
}

/** Asks again from the oldest query that still waits, or else from the newest, which shows if history was cleared. */
async function refresh() {
  const after = ((queries.find((query) => query.duration === undefined) ?? queries.at(-1))?.id ?? 1) - 1;
  const [{ history }, { rules }] = await Promise.all([call("/history?after=" + after), call("/rules")]);
  queries = history[0]?.id === after + 1 ? queries.filter((query) => query.id <= after).concat(history) : history;
  queries = queries.slice(-ROWS);
  fill("queries", queries.map(queryRow).reverse(), queries.length);
  fill("rules", rules.slice(0, ROWS).map(ruleRow), rules.length);
  return rules.length > 10 * ROWS ? 5000 : 500;
}

async function poll() {
  let pause = 1000;
  try {
    pause = await refresh();
    $("state").textContent = "live";
  } catch (error) {
    $("state").textContent = error instanceof TypeError ? "The server does not answer." : error.message;
  }
  setTimeout(poll, pause);
}

$("try").addEventListener("submit", async (event) => {
  event.preventDefault();
  $("result").textContent = "...";
  try {
    const reply = await call("/query", { name: $("name").value.trim(), type: $("type").value.trim() || undefined });
    const lines = [...reply.answers, ...reply.authorities].map((record) => [record.name, record.ttl, record.type, record.data].join("  "));
    $("result").textContent = [reply.rcode ?? "No usable reply", ...lines].join("\\n");
  } catch (error) {
    $("result").textContent = error.message;
  }
});
poll();
`;

function table(id: string, headings: string[]): string {
  return `<table><thead><tr>${
    headings.map((heading) => `<th>${heading}</th>`).join("")
  }</tr></thead><tbody id="${id}"></tbody></table>
<p class="note" id="${id}-note"></p>`;
}

export function page(): Response {
  const nonce = crypto.randomUUID();
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>matchd</title>
<link rel="icon" href="data:,">
<style nonce="${nonce}">${STYLE}</style>
<header><h1>matchd</h1><span class="note" id="state" role="status"></span></header>
<p id="login" hidden><label>Token <input id="token" type="password" autocomplete="off"></label></p>
<h2>Try a name</h2>
<form id="try">
<input id="name" aria-label="Name" placeholder="www.app.test" required autocapitalize="off" spellcheck="false">
<input id="type" aria-label="Type" placeholder="A">
<button>Ask</button>
</form>
<pre id="result" aria-live="polite"></pre>
<h2>Rules</h2>
${table("rules", ["Id", "Match", "Types", "Action", "Hits", "Written in"])}
<h2>Queries, newest first</h2>
${table("queries", ["Time", "Client", "Name", "Type", "Reply", "Answer", "Answered by"])}
<script nonce="${nonce}">${SCRIPT}</script>
</html>
`;
  const policy =
    `default-src 'none'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'; connect-src 'self'; img-src data:; frame-ancestors 'none'`;
  return new Response(html, {
    headers: { "content-type": "text/html; charset=utf-8", "content-security-policy": policy, ...COMMON_HEADERS },
  });
}
