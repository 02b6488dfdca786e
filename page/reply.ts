/** One query with its whole reply, and the box that asks one. */
import type { ShownExchange } from "../src/server/explain/shown.ts";
import { call, reasonOf } from "./api.ts";
import { clockTime, element, make, shortPath } from "./dom.ts";
import { draftRule } from "./rules.ts";

type Query = Partial<ShownExchange>;

let shown: Query | undefined;

export function outcomeOf({ rcode, duration }: Query): { text: string; tone: string } {
  if (rcode) return { text: rcode, tone: rcode === "NOERROR" ? "good" : rcode === "NXDOMAIN" ? "doubtful" : "bad" };
  return duration === undefined ? { text: "waiting", tone: "" } : { text: "no reply", tone: "bad" };
}

export function outcomeBadge(query: Query): HTMLElement {
  const { text, tone } = outcomeOf(query);
  return make("span", `badge ${tone}`, text);
}

function factsOf(query: Query): HTMLElement {
  const { rule, source, time, client, transport, duration } = query;
  const facts = {
    Rule: rule && `${rule}${source ? `, in ${shortPath(source)}` : ""}`,
    Upstream: query.upstream,
    Cache: query.cache,
    Fault: query.fault,
    Reason: query.error,
    Flags: query.flags?.join(" "),
    Client: client && `${client} over ${transport}`,
    Subnet: query.clientSubnet,
    Time: time &&
      `${clockTime(time)}${duration === undefined ? "" : `, took ${duration.toFixed(1)} ms`}`,
    Bytes: query.bytes,
  };
  return make(
    "dl",
    "",
    ...Object.entries(facts).flatMap(([name, value]) =>
      value ? [make("dt", "", name), make("dd", "", String(value))] : []
    ),
  );
}

export function showQuery(query: Query): void {
  if (JSON.stringify(query) === JSON.stringify(shown)) return;
  shown = query;
  const { name, type, answers, authorities, additionals, updates } = query;
  const sections = Object.entries({
    Update: updates,
    Answer: answers,
    Authority: authorities,
    Additional: additionals,
  });
  element("result").replaceChildren(
    make("h3", "", name === undefined ? "Not a query " : `${name} ${type} `, outcomeBadge(query)),
    factsOf(query),
    ...sections.flatMap(([title, records = []]) =>
      records.length === 0 ? [] : [
        make("h4", "", title),
        make(
          "pre",
          "",
          records.map((record) => [record.name, record.ttl, record.type, record.data].join("  ")).join("\n"),
        ),
      ]
    ),
  );
  element("turn").hidden = name === undefined;
}

/** `onAsked` is called once the query is in the history, if the server keeps one. */
export function startAsking(onAsking: () => void, onAsked: () => Promise<void>): void {
  element("try").addEventListener("submit", async (event) => {
    event.preventDefault();
    const [name, type] = [element("name").value.trim(), element("type").value.trim().toUpperCase() || undefined];
    const asked = { name, type: type ?? (/^[\d.]+$|:/.test(name) ? "PTR" : "A") };
    onAsking();
    showQuery(asked);
    try {
      showQuery({ ...asked, ...await call<Query>("POST /query", { name, type }), duration: 0 });
      await onAsked();
    } catch (error) {
      shown = undefined;
      element("result").replaceChildren(make("p", "bad", reasonOf(error)));
      element("turn").hidden = true;
    }
  });
  element("answer-it").addEventListener("click", () => draftRule(shown!.name!, shown!.type!, "answer"));
  element("fail-it").addEventListener("click", () => draftRule(shown!.name!, shown!.type!, "ServFail"));
}
