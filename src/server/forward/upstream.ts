/** One upstream server: how to ask it, and whether it is worth asking. */
import {
  type Destination,
  exchangeReliably,
  failureReason,
  isReplyTo,
  isTruncated,
  randomId,
} from "../../client/exchange.ts";
import { UdpLane, type Waiter } from "../../client/udp_lane.ts";
import { RCODE } from "../../dns/protocol.ts";
import { type Message, type Question, readMessage, tryReadMessage } from "../../dns/wire/message.ts";
import { plainOpt } from "../../dns/wire/reply.ts";
import { writeRequest } from "../../dns/wire/writer.ts";
import { printEndpoint } from "../../model/endpoint.ts";
import { now } from "../../runtime/clock.ts";
import type { Sockets } from "../../runtime/sockets.ts";
import type { Warn } from "../throttle.ts";

/** How long one that failed is tried last, in milliseconds. */
const PASS_OVER = 10_000;
/** Queries that overlap share a socket, and so a source port, but no more than this many. */
const MAX_LANE_USES = 256;

/** What is asked of an upstream. Nothing else of the client's query crosses the hop. */
export interface Ask extends Question {
  readonly flags: number;
  readonly dnssecOk: boolean;
}

export class Upstream {
  readonly destination: Destination;
  readonly label: string;
  readonly #sockets: Sockets;
  readonly #warn: Warn;
  #lane: UdpLane | undefined;
  #downUntil = 0;

  constructor(destination: Destination, sockets: Sockets, warn: Warn) {
    this.destination = destination;
    this.label = printEndpoint(destination.endpoint);
    this.#sockets = sockets;
    this.#warn = warn;
  }

  get isDown(): boolean {
    return this.#downUntil !== 0 && now() < this.#downUntil;
  }

  markUp(): void {
    this.#downUntil = 0;
  }

  markDown(reason: string): void {
    if (this.isDown) return;
    this.#downUntil = now() + PASS_OVER;
    this.#warn(`The upstream ${this.label} failed: ${reason}`);
  }

  lane(): UdpLane {
    if (!this.#lane || this.#lane.closed || this.#lane.uses >= MAX_LANE_USES) {
      this.#lane = new UdpLane(this.#sockets, this.destination.endpoint);
    }
    return this.#lane;
  }
}

/** Gets the reply, or the reason that none will come. */
export type Outcome = (attempt: Attempt, result: Message | string) => void;

/** One question to one upstream, with its retries over TCP and without EDNS. */
export class Attempt implements Waiter {
  readonly upstream: Upstream;
  active = true;
  readonly #ask: Ask;
  readonly #outcome: Outcome;
  #edns = true;
  #id = 0;
  #request: Uint8Array | undefined;
  #lane: UdpLane | undefined;
  #stream: AbortController | undefined;

  constructor(upstream: Upstream, ask: Ask, outcome: Outcome) {
    this.upstream = upstream;
    this.#ask = ask;
    this.#outcome = outcome;
    this.#start((upstream.destination.endpoint.protocol ?? "udp") === "udp");
  }

  #start(overUdp: boolean): void {
    this.#release();
    const lane = this.#lane = overUdp ? this.upstream.lane() : undefined;
    do this.#id = randomId(); while (lane?.isWaitingFor(this.#id));
    const additional = this.#edns ? plainOpt(this.#ask.dnssecOk) : [];
    const request = this.#request = writeRequest({
      id: this.#id,
      flags: this.#ask.flags,
      question: this.#ask,
      additional,
    });
    if (lane) {
      lane.wait(this.#id, this);
      lane.send(request);
    } else {
      this.#stream = new AbortController();
      exchangeReliably(this.upstream.destination, request, this.#stream.signal).then(readMessage)
        .then((reply) => this.#onReply(reply), (error) => this.onError(error));
    }
  }

  resend(): void {
    this.#lane?.send(this.#request!);
  }

  onDatagram(bytes: Uint8Array): void {
    if (!isReplyTo(this.#id, this.#ask, bytes)) return;
    if (isTruncated(bytes)) return this.#start(false);
    const reply = tryReadMessage(bytes);
    if (reply) this.#onReply(reply);
  }

  #onReply(reply: Message): void {
    if (!this.active) return;
    // A server from before EDNS takes the OPT record for a mistake (RFC 6891 section 7).
    if (reply.rcode !== RCODE.FORMERR || reply.opt || !this.#edns) return this.end(reply);
    this.#edns = false;
    this.#start(this.#lane !== undefined);
  }

  onError(error: unknown): void {
    this.end(failureReason(error));
  }

  end(result: Message | string): void {
    if (!this.active) return;
    this.cancel();
    this.#outcome(this, result);
  }

  cancel(): void {
    this.active = false;
    this.#release();
  }

  #release(): void {
    this.#lane?.release(this.#id);
    this.#stream?.abort();
    this.#lane = this.#stream = undefined;
  }
}
