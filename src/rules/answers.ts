/** Ways of making and combining answers. In an answer, `ASKED` is the name that it was made for. */
import { RCODE, TYPE } from "../dns/protocol.ts";
import { ASKED, targetOf, type WireRecord, withoutRepeats } from "../dns/records/record.ts";
import { standInSoa } from "../dns/records/soa.ts";
import { SECTIONS, type Sections } from "../dns/wire/message.ts";
import { type Answer, makeAnswer } from "../dns/wire/reply.ts";
import type { RecordOptions } from "../model/definitions.ts";

/** The options of `append_question`, with any placeholder filled in. */
export interface Defaults extends RecordOptions {
  readonly name?: string;
}

/** NXDOMAIN, or NOERROR with no answer. The SOA is for `zone`, or else for the top-level domain. */
export function negative(rcode: number, name: string, zone: string = name.slice(name.lastIndexOf(".") + 1)): Answer {
  return makeAnswer({ rcode, authority: [standInSoa(zone)] });
}

function owned(records: readonly WireRecord[], name: string): WireRecord[] {
  return records.map((record) => record.name === ASKED ? { ...record, name } : record);
}

/** Applies what can be applied to records that were not written under `respond`, and have their own TTL. */
export function withDefaults(answer: Answer, defaults: Defaults | undefined): Answer {
  if (!defaults || answer.answer.length === 0) return answer;
  return makeAnswer({
    rcode: answer.rcode,
    [defaults.section ?? "answer"]: owned(answer.answer, defaults.name ?? ASKED),
  });
}

/** The name at which the answer's aliases end, if it holds no records for that name. */
export function openAlias({ answer }: Sections, name: string, type: number): string | undefined {
  for (let i = 0; i < answer.length; i++) if (answer[i].type === TYPE.CNAME) return endOfAliases(answer, name, type);
  return undefined;
}

function endOfAliases(answer: readonly WireRecord[], name: string, type: number): string | undefined {
  if (type === TYPE.CNAME || type === TYPE.ANY) return undefined;
  let last: string | undefined;
  const at = (record: WireRecord): boolean =>
    (record.name === ASKED ? name : record.name.toLowerCase()) === (last?.toLowerCase() ?? name);
  for (let steps = answer.length; steps > 0; steps--) {
    const alias = answer.find((record) => record.type === TYPE.CNAME && at(record));
    if (!alias) break;
    last = targetOf(alias);
  }
  return last === undefined || answer.some((record) => record.type === type && at(record)) ? undefined : last;
}

/** An alias, and what its target gave. If the target failed, the chain goes back as far as it got. */
export function chained(head: Answer, target: string, tail: Answer): Answer {
  // A DNAME that makes a name too long is an answer, and no failure (RFC 6672 section 2.2).
  const overflows = tail.rcode === RCODE.YXDOMAIN && tail.answer.length > 0;
  if (tail.rcode !== RCODE.NOERROR && tail.rcode !== RCODE.NXDOMAIN && !overflows) return head;
  const [answer, authority, additional] = SECTIONS.map((section) =>
    withoutRepeats([...head[section], ...owned(tail[section], target)])
  );
  return makeAnswer({ rcode: tail.rcode, flags: head.flags, answer, authority, additional });
}

function hasData({ rcode, answer, authority, additional }: Answer): boolean {
  return answer.length > 0 ||
    (rcode === RCODE.NOERROR && !authority.some(({ type }) => type === TYPE.SOA) &&
      authority.length + additional.length > 0);
}

/** The answers to several questions about one name, as one. */
export function merged(answers: readonly Answer[]): Answer {
  const found = answers.filter(hasData);
  if (found.length === 0) {
    return answers.find(({ rcode }) => rcode === RCODE.NOERROR) ?? answers.find(({ rcode }) =>
      rcode !== RCODE.NXDOMAIN
    ) ?? answers[0];
  }
  const [answer, authority, additional] = SECTIONS.map((section) =>
    withoutRepeats(found.flatMap((part) => part[section]))
  );
  // An alias whose target lacks one of the types brings an SOA, which would deny the records of the others.
  return makeAnswer({ answer, authority: authority.filter(({ type }) => type !== TYPE.SOA), additional });
}
