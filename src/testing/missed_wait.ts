/** Says what came while `waitFor()` waited for something else. */
import { compileFilter, type HistoryFilter } from "../server/history/history_filter.ts";
import type { QueryEvent } from "../server/history/journal.ts";
import { isRegExp } from "../text/is_regexp.ts";
import { editDistance } from "../text/suggest.ts";
import type { EntryFilter } from "./types.ts";

const MOST_SHOWN = 10;

interface Seen {
  readonly text: string;
  /** How many keys of the filter it fails, and then how far its name is from the one wanted. */
  readonly distance: number;
  count: number;
}

/** One line for each distinct query, the nearest first, and among equals the latest. */
function askedInstead(filter: HistoryFilter, events: readonly QueryEvent[]): string[] {
  const tests = Object.entries(filter).map(([key, value]) => ({ key, passes: compileFilter({ [key]: value }) }));
  const wantedName = typeof filter.name === "string" ? filter.name.toLowerCase() : undefined;
  const seen = new Map<string, Seen>();
  for (const event of events.toReversed()) {
    const failed = tests.filter(({ passes }) => !passes(event)).map(({ key }) => key);
    // The name and the type are shown in any case.
    const others = failed.filter((key) => key !== "name" && key !== "type").map((key) =>
      key === "after" ? "too early" : `${key}: ${event[key as keyof QueryEvent] ?? "none"}`
    );
    const question = event.name === undefined ? "a malformed packet" : `${event.type} ${event.name}`;
    const text = others.length > 0 ? `${question} (${others.join(", ")})` : question;
    if (!seen.has(text)) {
      const edits = wantedName && failed.includes("name") ? editDistance(wantedName, event.name ?? "") : 0;
      seen.set(text, { text, distance: failed.length + edits / (edits + 1), count: 0 });
    }
    seen.get(text)!.count++;
  }
  const lines = [...seen.values()].sort((a, b) => a.distance - b.distance)
    .map(({ text, count }) => count > 1 ? `${text}, ${count} times` : text);
  return lines.length > MOST_SHOWN ? [...lines.slice(0, MOST_SHOWN), `and ${lines.length - MOST_SHOWN} more`] : lines;
}

export function describeMissedWait(filter: EntryFilter, timeout: number, events: readonly QueryEvent[]): string {
  const wanted = typeof filter === "function"
    ? "the function"
    : JSON.stringify(filter, (_, value) => isRegExp(value) ? String(value) : value);
  const lines = askedInstead(typeof filter === "function" ? {} : filter, events).map((line) => `\n- ${line}`);
  return `No query matched ${wanted} within ${timeout} ms. ${
    lines.length > 0 ? `Asked instead:${lines.join("")}` : "None arrived."
  }`;
}
