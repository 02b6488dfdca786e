/** One question on its way through a list of upstreams. */
import { EDE, FLAG, RCODE, TYPE } from "../../dns/protocol.ts";
import { ASKED, type WireRecord } from "../../dns/records/record.ts";
import type { Message } from "../../dns/wire/message.ts";
import { type Answer, failure, makeAnswer } from "../../dns/wire/reply.ts";
import { elapsed, later, type Timer } from "../../runtime/clock.ts";
import { type Ask, Attempt, type Outcome, type Upstream } from "./upstream.ts";

/** Clients commonly give up after 4 or 5 seconds, and SERVFAIL must reach them before that. */
const DEADLINE = 3500;
/** How long an upstream has before the next is asked as well. Its reply still counts after that. */
const HEAD_START = 800;

export interface Landing {
  readonly answer: Answer;
  /** Undefined when none answered. */
  readonly upstream: Upstream | undefined;
}

function relayed(reply: Message, name: string): Answer {
  const relay = (records: readonly WireRecord[]): WireRecord[] =>
    records.filter(({ type }) => type !== TYPE.TSIG).map((record) =>
      record.name.toLowerCase() === name ? { ...record, name: ASKED } : record
    );
  return makeAnswer({
    rcode: reply.rcode,
    flags: FLAG.RA | (reply.flags & (FLAG.AA | FLAG.AD)),
    answer: relay(reply.answer),
    authority: relay(reply.authority),
    additional: relay(reply.additional),
  });
}

export class Flight {
  readonly ask: Ask;
  readonly attempts: Attempt[] = [];
  /** Called when it lands. There are several when the same question came again meanwhile. */
  readonly passengers: ((landing: Landing) => void)[] = [];
  readonly #upstreams: readonly Upstream[];
  readonly #onLanded: () => void;
  readonly #startedAt = elapsed();
  #timer: Timer | undefined;
  #lastFailure = "";

  constructor(ask: Ask, upstreams: readonly Upstream[], onLanded: () => void) {
    this.ask = ask;
    this.#upstreams = upstreams.length === 1
      ? upstreams
      : [...upstreams].sort((a, b) => Number(a.isDown) - Number(b.isDown));
    this.#onLanded = onLanded;
    this.#advance();
  }

  /** Asks the next upstream. Once all have been asked, it asks those that are silent again. */
  #advance(): void {
    this.#timer?.cancel();
    const left = DEADLINE - (elapsed() - this.#startedAt);
    const next = this.#upstreams[this.attempts.length];
    if (left < 1 || (!next && !this.attempts.some(({ active }) => active))) return this.#giveUp();
    if (next) this.attempts.push(new Attempt(next, this.ask, this.#outcome));
    else for (const attempt of this.attempts) attempt.resend();
    const share = left / (this.#upstreams.length - this.attempts.length + 1);
    this.#timer = later(Math.ceil(Math.min(HEAD_START, share)), () => this.#advance());
  }

  readonly #outcome: Outcome = (attempt, result) => {
    const { upstream } = attempt;
    if (typeof result === "string") {
      upstream.markDown(result);
      this.#lastFailure = `${upstream.label}: ${result}`;
      return this.#advance();
    }
    upstream.markUp();
    for (const earlier of this.attempts) {
      if (earlier === attempt) break;
      if (earlier.active) earlier.upstream.markDown("it did not reply in time");
    }
    this.#land({ answer: relayed(result, this.ask.name), upstream });
  };

  #giveUp(): void {
    for (const { active, upstream } of this.attempts) {
      if (!active) continue;
      upstream.markDown("it did not reply in time");
      this.#lastFailure = `${upstream.label}: no reply`;
    }
    this.abort(`no upstream answered (${this.#lastFailure})`);
  }

  abort(reason: string): void {
    this.#land({ answer: failure(RCODE.SERVFAIL, reason, EDE.NO_REACHABLE_AUTHORITY), upstream: undefined });
  }

  #land(landing: Landing): void {
    this.#timer?.cancel();
    for (const attempt of this.attempts) attempt.cancel();
    this.#onLanded();
    for (const passenger of this.passengers) passenger(landing);
  }
}
