/** The history as a test sees it, with messages decoded and filters that may be functions. */
import { decodePacket } from "../client/packet.ts";
import { printData } from "../dns/records/data.ts";
import { typeName } from "../dns/records/table.ts";
import { tryReadMessage } from "../dns/wire/message.ts";
import { elapsed } from "../runtime/clock.ts";
import type { Controls } from "../server/controls.ts";
import { eventOf, type Exchange } from "../server/history/journal.ts";
import { forCaller } from "../text/caller.ts";
import { describeMissedWait } from "./missed_wait.ts";
import type { EntryFilter, HistoryEntry } from "./types.ts";

function answersIn(response: Uint8Array | undefined): string[] {
  const records = (response && tryReadMessage(response)?.answer) ?? [];
  return records.map(({ type, data }) => `${typeName(type)} ${printData(type, data)}`);
}

function entryOf(exchange: Exchange): HistoryEntry {
  const { request, response } = exchange;
  return {
    ...eventOf(exchange),
    answers: answersIn(response),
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
  throw forCaller(new Error(describeMissedWait(filter, timeout, (await controls.history({})).entries)));
}
