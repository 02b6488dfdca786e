/** Tells secondaries that a zone has changed (RFC 1996). */
import { exchange, randomId, withDeadline } from "../client/exchange.ts";
import { showName } from "../dns/name.ts";
import { CLASS, FLAG, OPCODE, RCODE, rcodeName, TYPE } from "../dns/protocol.ts";
import { readMessage } from "../dns/wire/message.ts";
import { writeRequest } from "../dns/wire/writer.ts";
import { type Endpoint, printEndpoint } from "../model/endpoint.ts";
import type { Zone } from "../rules/zone/zone.ts";
import { messageOf } from "../text/errors.ts";
import type { Warn } from "./throttle.ts";

/** Within this time a NOTIFY is sent again every second. */
const TIMEOUT = 5000;

export class Notifier {
  readonly #warn: Warn;
  /** One for each zone and secondary. A newer change replaces the NOTIFY of an older one. */
  readonly #running = new Map<string, { controller: AbortController; done: Promise<void> }>();

  constructor(warn: Warn) {
    this.#warn = warn;
  }

  notify(zone: Zone, secondaries: readonly Endpoint[]): void {
    for (const endpoint of secondaries) {
      const label = `NOTIFY for ${showName(zone.origin)} to ${printEndpoint(endpoint)}`;
      const question = { name: zone.origin, type: TYPE.SOA, class: CLASS.IN };
      const request = writeRequest({ id: randomId(), flags: OPCODE.NOTIFY | FLAG.AA, question, answer: zone.tree.soa });
      const controller = new AbortController();
      this.#running.get(label)?.controller.abort();
      const done = withDeadline(TIMEOUT, controller.signal, async (signal) => {
        const { rcode } = readMessage((await exchange({ endpoint }, request, signal)).reply);
        if (rcode !== RCODE.NOERROR) throw new Error(`it answered ${rcodeName(rcode)}`);
      }).catch((error) => {
        if (!controller.signal.aborted) this.#warn(`${label} failed: ${messageOf(error)}`);
      });
      this.#running.set(label, { controller, done });
    }
  }

  async close(): Promise<void> {
    for (const { controller } of this.#running.values()) controller.abort();
    await Promise.all([...this.#running.values()].map(({ done }) => done));
  }
}
