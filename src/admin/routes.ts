/** What each route of the HTTP API does. */
import { buildQuery, replyOf } from "../client/query.ts";
import { fromWire } from "../client/records.ts";
import { toBase64 } from "../dns/bytes.ts";
import { TYPE } from "../dns/protocol.ts";
import { SECTIONS, tryReadMessage } from "../dns/wire/message.ts";
import { readAdditions } from "../formats/registry/additions.ts";
import { Reader } from "../formats/tree/reader.ts";
import { type Tree, valueAt } from "../formats/tree/tree.ts";
import { readYaml } from "../formats/tree/yaml.ts";
import { later } from "../runtime/clock.ts";
import type { Controls } from "../server/controls.ts";
import { eventOf, type Exchange } from "../server/history/journal.ts";
import { parseChoice } from "../text/choice.ts";
import { TextError } from "../text/errors.ts";
import { Source } from "../text/problems.ts";
import { json, refusal } from "./responses.ts";

export interface Context {
  readonly controls: Controls;
  readonly request: Request;
  readonly url: URL;
  readonly ip: string;
}

/** Time for the response to leave before the server closes, in milliseconds. */
const SHUTDOWN_DELAY = 50;

/** The body goes through the reader of files, so that a problem has its line and column. */
async function readBody<T>(request: Request, read: (reader: Reader, tree: Tree) => T): Promise<T> {
  const text = await request.text();
  try {
    JSON.parse(text);
  } catch {
    throw new TextError("The body is not valid JSON: check its quotes, commas and brackets");
  }
  const reader = new Reader(new Source("body", text), { remote: true });
  const result = read(
    reader,
    readYaml(reader.source, reader.problems) ??
      reader.problems.stop(reader.source, 0, 0, "The body is null: send an object"),
  );
  reader.problems.throwIfAny();
  return result;
}

async function addRules({ controls, request }: Context): Promise<Response> {
  const keyNames = await controls.keyNames();
  const [rules, warnings] = await readBody(request, (reader, tree) => {
    const wrapped = tree.kind === "map" && tree.pairs.length === 1
      ? valueAt(tree, "rules") ?? valueAt(tree, "records")
      : undefined;
    return [readAdditions(reader, wrapped ?? tree, keyNames), reader.warnings.list()] as const;
  });
  // A line of a request is no place to send anyone to later.
  return json({ rules: await controls.use(rules.map((rule) => ({ ...rule, line: 0 }))), warnings }, 201);
}

async function removeRule({ controls, url }: Context): Promise<Response> {
  const id = url.pathname.split("/")[2];
  return /^\d+$/.test(id) && await controls.remove(Number(id))
    ? json({ ok: true })
    : refusal(404, "There is no rule with that id: see GET /rules");
}

function showExchange(exchange: Exchange): object {
  const reply = exchange.response && tryReadMessage(exchange.response);
  const request = tryReadMessage(exchange.request);
  // A TSIG record is left out with the bytes that hold it, so that nothing derived from a secret is shown.
  const [answers, authorities, additionals] = SECTIONS.map((section) =>
    reply?.[section].filter(({ type }) => type !== TYPE.TSIG).map(fromWire)
  );
  const updates = exchange.opcode === "UPDATE" ? request?.authority.map(fromWire) : undefined;
  return {
    ...eventOf(exchange),
    answers,
    authorities,
    additionals,
    updates,
    bytes: request ? undefined : toBase64(exchange.request),
  };
}

async function listHistory({ controls, url }: Context): Promise<Response> {
  const { entries, dropped } = await controls.history(
    Object.fromEntries([...url.searchParams].filter(([, value]) => value !== "")),
  );
  return json({ history: entries.map(showExchange), dropped });
}

async function verify({ controls, url }: Context): Promise<Response> {
  const problems = await controls.verify(
    parseChoice(url.searchParams.get("unmatched") ?? "allow", ["allow", "error"]) === "error",
  );
  return problems.length === 0 ? json({ ok: true }) : refusal(409, problems);
}

async function ask({ controls, request, ip }: Context): Promise<Response> {
  const [name, type] = await readBody(request, (reader, tree) => {
    const map = reader.mapping(tree, "a name and a type");
    const fields = map && reader.fields(map, ["name", "type"]);
    if (fields && !fields.name) reader.fail(tree, 'There is no "name": add the name to ask for');
    return [reader.parsed(fields?.name, "name", String), reader.parsed(fields?.type, "type", String)];
  });
  const bytes = await controls.ask(buildQuery(name!, type), ip);
  if (!bytes || !tryReadMessage(bytes)) return json({ rcode: null, answers: [], authorities: [], additionals: [] });
  const { rcode, answers, authorities, additionals } = replyOf(bytes, "tcp");
  return json({ rcode, answers, authorities, additionals });
}

function done(work: Promise<void>): Promise<Response> {
  return work.then(() => json({ ok: true }));
}

export const ROUTES: Readonly<Record<string, (context: Context) => Response | Promise<Response>>> = {
  "GET /rules": async ({ controls }) => json({ rules: await controls.rules() }),
  "POST /rules": addRules,
  "DELETE /rules/:id": removeRule,
  "GET /history": listHistory,
  "DELETE /history": ({ controls }) => done(controls.clearHistory()),
  "POST /reset": ({ controls }) => done(controls.reset()),
  "GET /verify": verify,
  "GET /status": async ({ controls }) => json({ warnings: await controls.warnings() }),
  "GET /health": () => json({ ok: true }),
  "POST /query": ask,
  "POST /shutdown": ({ controls }) => {
    // A failure to close reaches whoever started the server, through its `closed`.
    later(SHUTDOWN_DELAY, () => controls.close().catch(() => {}));
    return json({ ok: true });
  },
};
