/** Decides whether a question may be forwarded, and sends it on its way. */
import { inNetworks, type Network, parseNetwork } from "../../dns/address.ts";
import { EDE, FLAG, isTransfer, RCODE } from "../../dns/protocol.ts";
import { type Answer, failure } from "../../dns/wire/reply.ts";
import type { Upstream as UpstreamSpec } from "../../model/endpoint.ts";
import type { Settings } from "../../model/settings.ts";
import type { Eventually } from "../../rules/eventually.ts";
import type { Outside, Walk } from "../../rules/walk.ts";
import type { Sockets } from "../../runtime/sockets.ts";
import type { Warn } from "../throttle.ts";
import { Flight } from "./flight.ts";
import { LoopProbes } from "./loop_probe.ts";
import { UpstreamLists } from "./upstream_list.ts";

const MAX_IN_FLIGHT = 4096;

/** Loopback, private and link-local. Forwarding for anyone else would make this an open resolver. */
const NEARBY = [
  "127.0.0.0/8",
  "10.0.0.0/8",
  "172.16.0.0/12",
  "192.168.0.0/16",
  "169.254.0.0/16",
  "::1",
  "fc00::/7",
  "fe80::/10",
];

export class Forwarder implements Outside {
  readonly hasResolver: boolean;
  readonly localZones: readonly string[];
  readonly warn: Warn;
  readonly lists: UpstreamLists;
  readonly probes: LoopProbes = new LoopProbes();
  readonly #resolver: readonly UpstreamSpec[];
  readonly #alsoAllowed: readonly Network[];
  #allowed: readonly Network[] | undefined;
  readonly #flights = new Map<string, Flight>();
  #waiting = 0;
  #lastAllowed: string | undefined;
  #closed = false;

  constructor(settings: Settings, sockets: Sockets, warn: Warn) {
    this.#resolver = settings.resolver ?? [];
    this.#alsoAllowed = settings.allowForward ?? [];
    this.hasResolver = this.#resolver.length > 0;
    this.localZones = settings.localZones ?? [];
    this.warn = warn;
    this.lists = new UpstreamLists(settings, sockets, warn);
  }

  #refusal({ ip }: Walk, type: number): Answer | undefined {
    this.#allowed ??= [...NEARBY.map((network) => parseNetwork(network)!), ...this.#alsoAllowed];
    if (ip !== this.#lastAllowed && !inNetworks(this.#allowed, ip)) {
      return failure(
        RCODE.REFUSED,
        "this client is not forwarded for: add its network to allow_forward",
        EDE.PROHIBITED,
      );
    }
    this.#lastAllowed = ip;
    if (isTransfer(type)) return failure(RCODE.REFUSED, "zone transfers are not forwarded", EDE.NOT_SUPPORTED);
    if (this.#waiting < MAX_IN_FLIGHT && !this.#closed) return undefined;
    const reason = `the limit of ${MAX_IN_FLIGHT} forwarded queries in flight is reached`;
    if (!this.#closed) this.warn(`SERVFAIL: ${reason}`);
    return failure(RCODE.SERVFAIL, reason);
  }

  forward(
    from: Walk,
    name: string,
    type: number,
    specs: readonly UpstreamSpec[] = this.#resolver,
  ): Eventually<Answer> {
    const refusal = this.#refusal(from, type);
    if (refusal) return refusal;
    const { id, upstreams } = this.lists.get(specs);
    if (upstreams.length === 0) {
      return failure(RCODE.SERVFAIL, "there is no upstream to ask", EDE.NO_REACHABLE_AUTHORITY);
    }
    const { query } = from;
    const ask = {
      name,
      type,
      class: query.class,
      flags: FLAG.RD | (query.flags & (FLAG.CD | FLAG.AD)),
      dnssecOk: query.dnssecOk,
    };
    // The same question is sent once however many wait for it (RFC 5452 section 5), which also keeps a loop from growing.
    const key = `${id} ${type} ${ask.class} ${ask.flags} ${ask.dnssecOk} ${name}`;
    let flight = this.#flights.get(key);
    if (flight) this.probes.watch(flight);
    else this.#flights.set(key, flight = new Flight(ask, upstreams, () => this.#flights.delete(key)));
    this.#waiting++;
    return new Promise((resolve) =>
      flight.passengers.push(({ answer, upstream }) => {
        this.#waiting--;
        from.upstream ??= upstream?.label;
        resolve(answer);
      })
    );
  }

  close(): void {
    this.#closed = true;
    this.probes.close();
    for (const flight of [...this.#flights.values()]) flight.abort("the server is stopping");
  }
}
