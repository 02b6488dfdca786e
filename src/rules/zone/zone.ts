/** A zone in service: its records as updates have left them, and their signatures. */
import { keyFlags, type SigningKey } from "../../dns/dnssec/keys.ts";
import { typeCovered } from "../../dns/dnssec/signature.ts";
import { FLAG, RCODE, TYPE } from "../../dns/protocol.ts";
import { ASKED, type WireRecord } from "../../dns/records/record.ts";
import { isLater, serialOf, withSerialAfter } from "../../dns/records/soa.ts";
import type { Section } from "../../dns/wire/message.ts";
import { type Answer, LOCAL_FLAGS, makeAnswer } from "../../dns/wire/reply.ts";
import type { FlatAlias, Signing, ZoneDefinition } from "../../model/definitions.ts";
import { after, all, type Eventually } from "../eventually.ts";
import { chainOf, type Denial, nsec3Denial, nsecDenial } from "./denial.ts";
import { Differences, type Version } from "./differences.ts";
import { type Earlier, type RecordSet, sameRecords, ZoneTree } from "./name_tree.ts";
import { NsecChain, signedSets } from "./nsec_chain.ts";
import { loadKeys, Signer } from "./signer.ts";
import { type Finding, lookUp, type Part } from "./zone_answer.ts";

export interface ZoneHost {
  /** In milliseconds since 1970. */
  readonly now: () => number;
  /** Called when an update, or new signatures, have raised a zone's serial. */
  readonly onZoneChange?: (zone: Zone) => void;
}

function signingIdentity(signing: Signing | undefined): string {
  const keys = signing?.keys.map(({ material }) => [material.jwk, keyFlags(material.data)]);
  return JSON.stringify([signing?.algorithm, signing?.broken, keys]);
}

function isHashed(record: WireRecord): boolean {
  return (record.type === TYPE.RRSIG ? typeCovered(record) : record.type) === TYPE.NSEC3;
}

function assemble(
  { rcode, isReferral }: Finding,
  parts: readonly Part[],
  signatures?: readonly (readonly WireRecord[])[],
): Answer {
  const sections: Record<Section, WireRecord[]> = { answer: [], authority: [], additional: [] };
  for (let i = 0; i < parts.length; i++) {
    const { section, set, asAsked, ttl } = parts[i];
    for (const record of signatures ? [...set, ...signatures[i]] : set) {
      sections[section].push({
        name: asAsked ? ASKED : record.name,
        type: record.type,
        class: record.class,
        ttl: ttl ?? record.ttl,
        data: record.data,
      });
    }
  }
  return makeAnswer({ rcode, flags: isReferral ? FLAG.RA : LOCAL_FLAGS, ...sections });
}

export class Zone {
  readonly origin: string;
  readonly tree: ZoneTree;
  readonly #definition: ZoneDefinition;
  readonly #host: ZoneHost;
  /** The NSEC3 records of a zone that came signed, and their signatures. */
  readonly #hashed: ZoneTree | undefined;
  readonly #cameSigned: boolean;
  #generatedKey: SigningKey | undefined;
  #keysLoaded: Promise<void> | undefined;
  #signer: Signer | undefined;
  #chain: NsecChain | undefined;
  #denial: Denial | undefined;
  #differences = new Differences();
  /** The zone that a reload has made from this one. This one serves on until all keys of the reload are ready. */
  #next: Zone | undefined;
  #updated = false;

  constructor(definition: ZoneDefinition, host: ZoneHost, records: readonly WireRecord[] = definition.records) {
    this.origin = definition.origin;
    this.#definition = definition;
    this.#host = host;
    this.#cameSigned = records.some(({ type }) => type === TYPE.RRSIG);
    const isNsec3 = this.#cameSigned && records.some(({ type }) => type === TYPE.NSEC3);
    this.#hashed = isNsec3 ? new ZoneTree(this.origin, records.filter(isHashed)) : undefined;
    this.tree = new ZoneTree(this.origin, isNsec3 ? records.filter((record) => !isHashed(record)) : records);
    for (const alias of definition.aliases ?? []) this.tree.addAlias(alias);
  }

  get isSigned(): boolean {
    return this.#cameSigned || this.#definition.signing !== undefined;
  }

  get serial(): number {
    return serialOf(this.tree.soa[0]);
  }

  /** The zone after a reload or a reset. It is this one if nothing in it changes. */
  successor(definition: ZoneDefinition, keepUpdates: boolean): Zone {
    const keepsRecords = sameRecords(definition.records, this.#definition.records) &&
      JSON.stringify(definition.aliases) === JSON.stringify(this.#definition.aliases) &&
      (keepUpdates || !this.#updated);
    const keepsSigning = signingIdentity(definition.signing) === signingIdentity(this.#definition.signing);
    if (keepsRecords && keepsSigning) return this;
    const isSigners = ({ type }: WireRecord): boolean =>
      this.#signer !== undefined && (type === TYPE.NSEC || type === TYPE.DNSKEY);
    const kept = [...this.tree.nodes.values()].flatMap(({ sets }) =>
      keepsRecords ? sets.flat().filter((record) => !isSigners(record)) : []
    );
    const next = new Zone(definition, this.#host, keepsRecords && this.#updated ? kept : undefined);
    next.#generatedKey = this.#generatedKey;
    next.#updated = keepsRecords && this.#updated;
    // A secondary follows only a serial that goes up, whatever the file says.
    if ((definition.allowTransfer || definition.notify) && !next.#cameSigned && !isLater(next.serial, this.serial)) {
      next.#setSerialAfter(this.serial);
    }
    // Under other keys every signature differs, and the whole zone is less to send.
    if (keepsSigning && this.#signer) next.#signWith(this.#signer);
    const isComparable = keepsSigning && !this.#definition.aliases &&
      (this.#signer !== undefined || !definition.signing);
    if (definition.allowTransfer && isComparable && isLater(next.serial, this.serial)) {
      const hashed = [this, next].map((zone) => zone.#hashed ?? new ZoneTree(this.origin, []));
      next.#differences = this.#differences.with(
        ...next.#versions(this.tree.soa, [next.tree, next.tree.adopt(this.tree)], [
          hashed[1],
          hashed[1].adopt(hashed[0]),
        ]),
      );
    }
    return this.#next = next;
  }

  /** The names that a change touched, as they were and as they are. */
  #versions([soa]: RecordSet, ...trees: [ZoneTree, Earlier][]): [Version, Version] {
    const touched = trees.flatMap(([tree, earlier]) =>
      Array.from(earlier, ([name, sets]) => ({ name, before: sets, now: tree.nodes.get(name)?.sets ?? [] }))
    );
    const version = (soa: WireRecord, when: "before" | "now"): Version => ({
      soa,
      sets: touched.flatMap((node) => node[when]),
      signed: touched.flatMap((node) => this.#signedSets(node.name, node[when])),
    });
    return [version(soa, "before"), version(this.tree.soa[0], "now")];
  }

  #signedSets(name: string, sets: readonly RecordSet[]): readonly RecordSet[] {
    return this.#signer ? signedSets(sets, name === this.origin) : [];
  }

  #setSerialAfter(serial: number): void {
    this.tree.put(this.origin, TYPE.SOA, [withSerialAfter(this.tree.soa[0], serial)]);
  }

  /** A promise while a signed zone still has to load its keys. */
  ready(): Promise<void> | undefined {
    const { signing } = this.#definition;
    if (!signing || this.#signer) return undefined;
    return this.#keysLoaded ??= loadKeys(this.origin, signing, this.#generatedKey).then((keys) => {
      if (signing.keys.length === 0) this.#generatedKey = keys[0];
      this.#signWith(new Signer(keys, signing.broken, this.#seconds()));
    });
  }

  #signWith(signer: Signer): void {
    this.#signer = signer;
    signer.publishKeys(this.tree);
    this.#chain = new NsecChain(this.tree);
  }

  #seconds(): number {
    return Math.floor(this.#host.now() / 1000);
  }

  /** Lets `apply` work on the tree. If that changes it, the serial goes up, unless the change raised it already. */
  change<T>(apply: (tree: ZoneTree) => T): T {
    const { tree, serial, tree: { soa } } = this;
    return tree.tracking((earlier) => {
      const outcome = apply(tree);
      if (earlier.size === 0) return outcome;
      if (!isLater(this.serial, serial)) this.#setSerialAfter(serial);
      this.#chain?.mend(earlier);
      this.#differences = this.#differences.with(...this.#versions(soa, [tree, earlier]));
      this.#updated = true;
      this.#announce();
      return outcome;
    });
  }

  /** Gives an alias the records that its target has now. That is no change to the zone, so the serial stays. */
  fill({ name, type }: FlatAlias, set: RecordSet): void {
    const { tree } = this;
    const state = tree.nodes.get(name)!.flattened!.find(({ alias }) => alias.type === type)!;
    if (state.isEmpty === (set.length === 0) && sameRecords(set, tree.get(name, type) ?? [])) return;
    state.isEmpty = set.length === 0;
    tree.tracking((earlier) => {
      tree.put(name, type, set);
      this.#chain?.mend(earlier);
    });
  }

  /** Moves past `serial` to a version that secondaries have to fetch whole. */
  #startAfresh(serial: number): void {
    this.#setSerialAfter(isLater(serial, this.serial) ? serial : this.serial);
    this.#differences = new Differences();
  }

  #announce(): void {
    // The next zone's differences do not know of this change, and its serial may be the one that was just used.
    if (this.#next && !this.#next.#cameSigned) this.#next.#startAfresh(this.serial);
    this.#host.onZoneChange?.(this);
  }

  /** Runs `read` once the zone has its keys and its signatures are fresh. */
  whenCurrent<T>(read: () => Eventually<T>): Eventually<T> {
    const loading = this.ready();
    if (loading) return loading.then(read);
    if (this.#signer?.renew(this.#seconds())) {
      this.#startAfresh(this.serial);
      this.#announce();
    }
    return read();
  }

  #signaturesOf(set: RecordSet): Eventually<readonly WireRecord[]> {
    if (this.#signer) return this.#signer.signaturesOf(set);
    const [{ name, type }] = set;
    const stored = (type === TYPE.NSEC3 ? this.#hashed : this.tree)?.get(name.toLowerCase(), TYPE.RRSIG);
    return stored?.filter((signature) => typeCovered(signature) === type) ?? [];
  }

  /** One step: an alias is given, and not followed. */
  answer(name: string, type: number, dnssecOk: boolean): Eventually<Answer> {
    return this.whenCurrent(() => {
      if (type === TYPE.RRSIG && this.#signer) return this.#signaturesAt(name, dnssecOk);
      const secure = dnssecOk && this.isSigned;
      const finding = lookUp(this.tree, name, type, secure);
      return secure ? this.#secured(finding) : assemble(finding, finding.parts);
    });
  }

  #secured(finding: Finding): Eventually<Answer> {
    this.#denial ??= this.#hashed
      ? nsec3Denial(this.#hashed)
      : nsecDenial(this.#chain?.linked ?? chainOf(this.tree, TYPE.NSEC));
    return after(finding.proof ? this.#denial(finding.proof) : [], (proofs) => {
      const parts = [...finding.parts, ...proofs.map((set): Part => ({ section: "authority", set }))];
      return after(
        all(parts.map(({ set, unsigned }) => unsigned ? [] : this.#signaturesOf(set))),
        (signatures) => assemble(finding, parts, signatures),
      );
    });
  }

  /** Signatures that are made on demand are not in the tree, so a question for them is one for everything. */
  #signaturesAt(name: string, dnssecOk: boolean): Eventually<Answer> {
    const finding = lookUp(this.tree, name, TYPE.ANY, true);
    const isAtName = finding.rcode === RCODE.NOERROR && finding.parts.every(({ asAsked }) => asAsked);
    if (!isAtName) return dnssecOk ? this.#secured(finding) : assemble(finding, finding.parts);
    return after(
      this.#secured(finding),
      ({ answer }) => makeAnswer({ answer: answer.filter(({ type }) => type === TYPE.RRSIG) }),
    );
  }

  /** Undefined if the changes since that serial are not kept. */
  differencesSince(serial: number): Eventually<WireRecord[]> | undefined {
    // What a secondary got for an alias is not known, so it gets the whole zone.
    if (this.#definition.aliases) return undefined;
    return this.#differences.since(serial, (set) => this.#signaturesOf(set));
  }

  /** Every record, between two copies of the SOA. */
  transfer(): Eventually<WireRecord[]> {
    const { tree } = this;
    const nodes = [...tree.nodes.values(), ...this.#hashed?.nodes.values() ?? []];
    const sets = nodes.flatMap((node) => node.sets);
    const signed = new Set(nodes.flatMap(({ name, sets }) => this.#signedSets(name, sets)));
    const soa = tree.soa;
    return after(all(sets.map((set) => signed.has(set) ? this.#signaturesOf(set) : [])), (signatures) => [
      ...soa,
      ...sets.flatMap((set, i) => set === soa ? signatures[i] : [...set, ...signatures[i]]),
      ...soa,
    ]);
  }
}
