/** The server's log, as text or as JSON lines. */
import process from "node:process";
import { isatty } from "node:tty";
import { hostAndPort } from "../../dns/address.ts";
import type { Definitions } from "../../model/definitions.ts";
import type { QueryEvent } from "../../server/history/journal.ts";
import { printable } from "../../text/errors.ts";
import { printProblem } from "../../text/problems.ts";
import { STDERR } from "../output.ts";
import { LogSink } from "./log_sink.ts";

type Level = "info" | "warning" | "error";

const COLOUR = { good: 32, warning: 33, error: 31, dim: 2 };
/** The longest that an exit waits for a reader of the log, in milliseconds. */
const FLUSH_TIMEOUT = 500;

type Paint = (colour: keyof typeof COLOUR, text: string) => string;

export function painterFor(target: number | string): Paint {
  const isColoured = typeof target === "number" && isatty(target) && !process.env.NO_COLOR &&
    process.env.TERM !== "dumb";
  return (colour, text) => isColoured ? `\x1b[${COLOUR[colour]}m${text}\x1b[0m` : text;
}

class Channel {
  readonly sink: LogSink;
  readonly paint: Paint;

  constructor(target: number | string) {
    this.sink = new LogSink(target);
    this.paint = painterFor(target);
  }
}

const CHANGES_SHOWN = 5;

function printChanges(changes: readonly string[]): string {
  const more = changes.length > CHANGES_SHOWN ? `, and ${changes.length - CHANGES_SHOWN} more` : "";
  return changes.slice(0, CHANGES_SHOWN).join(", ") + more || "no change";
}

export function queryLine(event: QueryEvent, paint: Paint): string {
  const { rcode = "no-reply", rule, source, upstream, cache, fault, changes } = event;
  const outcome = changes ? printChanges(changes) : event.error;
  const by = [
    rule !== undefined && `rule ${rule}${source ? ` (${source})` : ""}`,
    upstream && `upstream ${upstream}`,
    cache && `cache ${cache}`,
  ]
    .filter(Boolean).join(", ");
  return [
    paint("dim", new Date(event.time).toISOString()),
    hostAndPort(event.client, event.port),
    event.transport,
    ...event.clientSubnet ? [`for ${event.clientSubnet}`] : [],
    event.name ?? "(malformed)",
    event.opcode === "UPDATE" ? event.opcode : event.type ?? "-",
    paint(rcode === "NOERROR" ? "good" : rcode === "NXDOMAIN" ? "warning" : "error", rcode),
    `${event.duration!.toFixed(1)}ms`,
    printable(`${by || "no rule"}${fault ? `, fault ${fault}` : ""}${outcome ? `: ${outcome}` : ""}`),
  ].join(" ");
}

export class Log {
  readonly #out: Channel;
  readonly #errors: Channel;
  readonly #json: boolean;

  /** With standard output as `target`, warnings and errors go to standard error. */
  constructor(target: number | string, format: "text" | "json" = "text") {
    this.#out = new Channel(target);
    this.#errors = typeof target === "string" || target === STDERR ? this.#out : new Channel(STDERR);
    this.#json = format === "json";
  }

  /** Text for the person who started the server, which needs no time before it. */
  banner(text: string, details: object): void {
    this.#out.sink.add(this.#json ? jsonLine({ level: "info", message: text, ...details }) : text);
  }

  note(level: Level, message: string): void {
    const channel = level === "info" ? this.#out : this.#errors;
    if (this.#json) return channel.sink.add(jsonLine({ level, message }));
    const label = level === "info" ? "" : `${channel.paint(level, `${level}:`)} `;
    channel.sink.add(
      `${channel.paint("dim", new Date().toISOString())} ${label}${message.split("\n").map(printable).join("\n")}`,
    );
  }

  warnings({ warnings = [] }: Definitions): void {
    for (const warning of warnings) this.note("warning", printProblem(warning));
  }

  query(event: QueryEvent): void {
    const out = this.#out;
    if (this.#json) {
      return out.sink.add(jsonLine({ level: "query", ...event, time: new Date(event.time).toISOString() }));
    }
    out.sink.add(queryLine(event, out.paint));
  }

  restore(): void {
    this.#out.sink.restore();
  }

  async flush(): Promise<void> {
    await Promise.race([
      Promise.all([this.#out.sink.flush(), this.#errors.sink.flush()]),
      new Promise((resolve) => setTimeout(resolve, FLUSH_TIMEOUT)),
    ]);
  }
}

/** JSON escapes the ASCII controls itself, and `printable` escapes the rest in the same way. */
function jsonLine(fields: object): string {
  return printable(JSON.stringify({ time: new Date().toISOString(), ...fields }));
}
