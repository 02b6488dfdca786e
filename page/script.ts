/** The page's behaviour. All that it fetches goes into `textContent`, never into markup. */
import type { DnsRecord } from "../src/client/records.ts";
import type { QueryEvent } from "../src/server/history/journal.ts";
import type { RuleSummary } from "../src/server/history/rule_summary.ts";
import type { Problem } from "../src/text/problems.ts";

interface Query extends QueryEvent {
  readonly answers?: readonly DnsRecord[];
}

interface Reply {
  readonly rcode: string | null;
  readonly answers: readonly DnsRecord[];
  readonly authorities: readonly DnsRecord[];
}

interface Row {
  readonly cells: readonly (string | number | undefined)[];
  readonly bad?: boolean;
}

const ROWS = 200;
/** Milliseconds between two polls. */
const PAUSE = { usual: 500, manyRules: 5000, afterFailure: 1000 };

const shown = new Map<string, string>();
let queries: readonly Query[] = [];

function element<T extends HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

function valueOf(id: string): string {
  return element<HTMLInputElement>(id).value;
}

async function call<T>(path: string, body?: object): Promise<T> {
  const headers: Record<string, string> = { "content-type": "application/json" };
  if (valueOf("token")) headers.authorization = `Bearer ${valueOf("token")}`;
  const response = await fetch(path, body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers });
  const result: T & { problems: Problem[] } = await response.json();
  if (response.status === 401) element("login").hidden = false;
  if (!response.ok) throw new Error(result.problems.map(({ message }) => message).join("\n"));
  return result;
}

/** Leaves the table alone when nothing changed, so that text in it can be selected. */
function fill(id: string, rows: readonly Row[], total: number): void {
  const content = JSON.stringify([rows, total]);
  if (shown.get(id) === content) return;
  shown.set(id, content);
  const part = total > rows.length ? `The first ${rows.length} of ${total}.` : "";
  element(`${id}-note`).textContent = total === 0 ? "None yet." : part;
  const body = element<HTMLTableSectionElement>(id);
  body.replaceChildren();
  for (const { cells, bad } of rows) {
    const row = body.insertRow();
    if (bad) row.className = "bad";
    for (const text of cells) row.insertCell().textContent = String(text ?? "");
  }
}

function queryRow(query: Query): Row {
  const outcome = query.duration === undefined ? "waiting" : query.rcode ?? "no reply";
  const answers = (query.answers ?? []).map(({ data }) => data).join("\n");
  return {
    bad: !["NOERROR", "NXDOMAIN", "waiting"].includes(outcome),
    cells: [
      new Date(query.time).toLocaleTimeString(),
      `${query.client} ${query.transport}`,
      query.name ?? "(not a query)",
      query.type,
      outcome,
      answers || query.error || query.fault,
      query.rule ? `rule ${query.rule}` : query.upstream ?? "no rule",
    ],
  };
}

function ruleRow(rule: RuleSummary): Row {
  const action = [
    [rule.action, rule.detail].join(" ").trim(),
    rule.fault && `fault ${rule.fault}`,
    rule.delay && `delay ${rule.delay} ms`,
    rule.chance && `chance ${rule.chance}`,
    rule.order && `order ${rule.order}`,
  ].filter(Boolean).join(", ");
  const hits = rule.times ? `${rule.hits} of ${rule.times}` : rule.hits;
  return { cells: [rule.id, rule.match, rule.resource_class?.join(" ") ?? "all", action, hits, rule.source] };
}

/** Asks again from the oldest query that still waits, or else from the newest, which shows if history was cleared. */
async function refresh(): Promise<number> {
  const after = ((queries.find(({ duration }) => duration === undefined) ?? queries.at(-1))?.id ?? 1) - 1;
  const [{ history }, { rules }] = await Promise.all([
    call<{ history: Query[] }>(`/history?after=${after}`),
    call<{ rules: RuleSummary[] }>("/rules"),
  ]);
  const earlier = history[0]?.id === after + 1 ? queries.filter(({ id }) => id <= after) : [];
  queries = earlier.concat(history).slice(-ROWS);
  fill("queries", queries.map(queryRow).reverse(), queries.length);
  fill("rules", rules.slice(0, ROWS).map(ruleRow), rules.length);
  return rules.length > 10 * ROWS ? PAUSE.manyRules : PAUSE.usual;
}

async function poll(): Promise<void> {
  let pause = PAUSE.afterFailure;
  try {
    pause = await refresh();
    element("state").textContent = "live";
  } catch (error) {
    element("state").textContent = error instanceof TypeError
      ? "The server does not answer."
      : (error as Error).message;
  }
  setTimeout(poll, pause);
}

async function ask(): Promise<string> {
  const reply = await call<Reply>("/query", {
    name: valueOf("name").trim(),
    type: valueOf("type").trim() || undefined,
  });
  const records = [...reply.answers, ...reply.authorities];
  const lines = records.map(({ name, ttl, type, data }) => [name, ttl, type, data].join("  "));
  return [reply.rcode ?? "No usable reply", ...lines].join("\n");
}

element("try").addEventListener("submit", async (event) => {
  event.preventDefault();
  element("result").textContent = "...";
  element("result").textContent = await ask().catch((error: Error) => error.message);
});
poll();
