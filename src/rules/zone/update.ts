/** Dynamic updates (RFC 2136). Everything is checked before anything is changed. */
import { isWithin, showName } from "../../dns/name.ts";
import { CLASS, RCODE, receivedTtl, TYPE } from "../../dns/protocol.ts";
import { dataFault } from "../../dns/records/data.ts";
import { mayStandBesideAlias, recordIdentity as identityOf, type WireRecord } from "../../dns/records/record.ts";
import { isLater, serialOf } from "../../dns/records/soa.ts";
import { isDataType, typeName } from "../../dns/records/table.ts";
import type { Message } from "../../dns/wire/message.ts";
import { type Answer, failure } from "../../dns/wire/reply.ts";
import type { RecordSet, ZoneTree } from "./name_tree.ts";

/** Records that signing makes, and that an update may therefore not touch. */
const SIGNERS_TYPES: readonly number[] = [TYPE.RRSIG, TYPE.NSEC, TYPE.NSEC3, TYPE.NSEC3PARAM, TYPE.DNSKEY];

/** Each record of an update is compared with all of its set, and should not cost the set's size in encoding. */
const identities = new WeakMap<WireRecord, string>();

function recordIdentity(record: WireRecord): string {
  let identity = identities.get(record);
  if (identity === undefined) identities.set(record, identity = identityOf(record));
  return identity;
}

function refuse(rcode: number, record: WireRecord, reason: string): Answer {
  return failure(rcode, `${typeName(record.type)} ${showName(record.name)}: ${reason}`);
}

function sameSet(a: RecordSet, b: RecordSet): boolean {
  const [first, second] = [a, b].map((set) => new Set(set.map(recordIdentity)));
  return first.size === second.size && [...first].every((identity) => second.has(identity));
}

/** Section 3.2. */
function checkPrerequisites(tree: ZoneTree, prerequisites: readonly WireRecord[]): Answer | undefined {
  const wanted = new Map<string, WireRecord[]>();
  for (const record of prerequisites) {
    const { type, data } = record;
    const name = record.name.toLowerCase();
    if (record.ttl !== 0) return refuse(RCODE.FORMERR, record, "a prerequisite must have TTL 0");
    if (!isWithin(name, tree.origin)) return refuse(RCODE.NOTZONE, record, "it is outside the zone");
    if (record.class === CLASS.IN) {
      const set = wanted.get(`${type} ${name}`) ?? [];
      set.push(record);
      wanted.set(`${type} ${name}`, set);
      continue;
    }
    if ((record.class !== CLASS.ANY && record.class !== CLASS.NONE) || data.length > 0) {
      return refuse(RCODE.FORMERR, record, "the prerequisite is malformed");
    }
    const exists = type === TYPE.ANY ? Boolean(tree.nodes.get(name)?.sets.length) : tree.get(name, type) !== undefined;
    if (record.class === CLASS.ANY && !exists) {
      return refuse(type === TYPE.ANY ? RCODE.NXDOMAIN : RCODE.NXRRSET, record, "it does not exist");
    }
    if (record.class === CLASS.NONE && exists) {
      return refuse(type === TYPE.ANY ? RCODE.YXDOMAIN : RCODE.YXRRSET, record, "it exists");
    }
  }
  const different = [...wanted.values()].find((set) =>
    !sameSet(set, tree.get(set[0].name.toLowerCase(), set[0].type) ?? [])
  );
  return different && refuse(RCODE.NXRRSET, different[0], "the zone has other records");
}

function isWellFormed({ class: klass, type, ttl, data }: WireRecord): boolean {
  if (klass === CLASS.ANY) return ttl === 0 && data.length === 0 && (isDataType(type) || type === TYPE.ANY);
  return (klass === CLASS.IN || (klass === CLASS.NONE && ttl === 0)) && isDataType(type) &&
    dataFault(type, data) === undefined;
}

/** Section 3.4.1. */
function prescan(tree: ZoneTree, updates: readonly WireRecord[]): Answer | undefined {
  for (const record of updates) {
    if (!isWithin(record.name.toLowerCase(), tree.origin)) {
      return refuse(RCODE.NOTZONE, record, "it is outside the zone");
    }
    if (!isWellFormed(record)) return refuse(RCODE.FORMERR, record, "the update is malformed");
    const isAliased = tree.nodes.get(record.name.toLowerCase())?.flattened?.some(({ alias }) =>
      [record.type, TYPE.CNAME].includes(alias.type) || record.type === TYPE.CNAME || record.type === TYPE.ANY
    );
    if (isAliased) return refuse(RCODE.REFUSED, record, "an alias in the zone's file decides these records");
    if (SIGNERS_TYPES.includes(record.type)) {
      return refuse(RCODE.REFUSED, record, "records of DNSSEC cannot be updated");
    }
  }
  return undefined;
}

/** What a set becomes when a record is added to it (section 3.4.2.2). */
function withAdded(tree: ZoneTree, name: string, old: RecordSet, record: WireRecord): RecordSet {
  const { type } = record;
  const ttl = receivedTtl(record.ttl);
  const node = tree.nodes.get(name);
  const clashes = type === TYPE.CNAME
    ? node?.sets.some(([other]) => other.type !== type && !mayStandBesideAlias(other.type))
    : node?.get(TYPE.CNAME) && !mayStandBesideAlias(type);
  if (clashes) return old;
  if (type === TYPE.SOA && (old.length === 0 || !isLater(serialOf(record), serialOf(old[0])))) return old;
  const identity = recordIdentity(record);
  const rest = old.filter((other) => recordIdentity(other) !== identity);
  if (rest.length < old.length && old[0].ttl === ttl) return old;
  const standsAlone = type === TYPE.SOA || type === TYPE.CNAME || type === TYPE.DNAME;
  return [...standsAlone ? [] : rest, record].map((member) => member.ttl === ttl ? member : { ...member, ttl });
}

/** Sections 3.4.2.3 and 3.4.2.4. The apex keeps its SOA and its last NS. */
function withDeleted(atApex: boolean, old: RecordSet, record: WireRecord): RecordSet {
  if (old.length === 0 || SIGNERS_TYPES.includes(old[0].type)) return old;
  const identity = recordIdentity(record);
  const rest = record.class === CLASS.ANY ? [] : old.filter((other) => recordIdentity(other) !== identity);
  const isNeeded = atApex && (old[0].type === TYPE.SOA || old[0].type === TYPE.NS);
  return rest.length === old.length || (isNeeded && rest.length === 0) ? old : rest;
}

/** The net effect of an update. A record whose TTL changed is in both lists. */
export interface Changes {
  readonly removed: readonly WireRecord[];
  readonly added: readonly WireRecord[];
}

function without(set: RecordSet, others: RecordSet): WireRecord[] {
  const known = new Set(others.map((record) => `${record.ttl} ${recordIdentity(record)}`));
  return set.filter((record) => !known.has(`${record.ttl} ${recordIdentity(record)}`));
}

/** Returns what changed, or the refusal. */
export function applyUpdate(
  tree: ZoneTree,
  { answer: prerequisites, authority: updates }: Message,
): Changes | Answer {
  const refusal = checkPrerequisites(tree, prerequisites) ?? prescan(tree, updates);
  if (refusal) return refusal;
  const touched = new Map<string, { before: RecordSet; after: RecordSet }>();
  for (const record of updates) {
    const name = record.name.toLowerCase();
    for (
      const type of record.type === TYPE.ANY
        ? tree.nodes.get(name)?.sets.map(([{ type }]) => type) ?? []
        : [record.type]
    ) {
      const old = tree.get(name, type) ?? [];
      const set = record.class === CLASS.IN
        ? withAdded(tree, name, old, record)
        : withDeleted(name === tree.origin, old, record);
      if (set === old) continue;
      tree.put(name, type, set);
      touched.set(`${type} ${name}`, { before: touched.get(`${type} ${name}`)?.before ?? old, after: set });
    }
  }
  return {
    removed: [...touched.values()].flatMap(({ before, after }) => without(before, after)),
    added: [...touched.values()].flatMap(({ before, after }) => without(after, before)),
  };
}
