/** The history as a test sees it, with messages decoded and filters that may be functions. */
import { decodePacket } from "../client/packet.ts";
import { elapsed } from "../runtime/clock.ts";
import type { Controls } from "../server/controls.ts";
import { eventOf, type Exchange } from "../server/history/journal.ts";
import { forCaller } from "../text/caller.ts";
import { isRegExp } from "../text/is_regexp.ts";
import type { EntryFilter, HistoryEntry } from "./types.ts";

const RECENT_SHOWN = 5;

function entryOf(exchange: Exchange): HistoryEntry {
  const { request, response } = exchange;
  return {
    ...eventOf(exchange),
    request: decodePacket(request),
    response: response && decodePacket(response),
    requestBytes: request,
    responseBytes: response,
  };
}

export async function readHistory(
  controls: Controls,
  filter: EntryFilter,
): Promise<HistoryEntry[] & { dropped: number }> {
  const { entries, dropped } = await controls.history(typeof filter === "function" ? {} : filter);
  const selected = entries.map(entryOf).filter((entry) => typeof filter !== "function" || filter(entry));
  // Not enumerable, so that the list still equals a plain one.
  return Object.defineProperty(selected, "dropped", { value: dropped }) as HistoryEntry[] & { dropped: number };
}

export async function waitForEntry(controls: Controls, filter: EntryFilter, timeout: number): Promise<HistoryEntry> {
  const deadline = elapsed() + timeout;
  for (let after = 0;;) {
    const entries = await controls.waitFor(
      typeof filter === "function" ? { after } : filter,
      Math.max(0, deadline - elapsed()),
    );
    const found = entries.map(entryOf).find((entry) => typeof filter !== "function" || filter(entry));
    if (found) return found;
    if (entries.length === 0 || elapsed() > deadline) break;
    after = entries.at(-1)!.id;
  }
  const recent = (await controls.history({})).entries.slice(-RECENT_SHOWN).map(({ name, type }) =>
    name === undefined ? "a malformed packet" : `${type} ${name}`
  );
  const wanted = typeof filter === "function"
    ? "the function"
    : JSON.stringify(filter, (_, value) => isRegExp(value) ? String(value) : value);
  throw forCaller(
    new Error(
      `No query matched ${wanted} within ${timeout} ms. ${
        recent.length > 0 ? `The last were: ${recent.join(", ")}` : "None arrived"
      }.`,
    ),
  );
}
