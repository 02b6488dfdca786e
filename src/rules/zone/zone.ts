/** A zone in service: its records as updates have left them, and their signatures. */
import { compareBytes } from "../../dns/bytes.ts";
import type { SigningKey } from "../../dns/dnssec/keys.ts";
import { typeCovered } from "../../dns/dnssec/signature.ts";
import { FLAG, RCODE, TYPE } from "../../dns/protocol.ts";
import { ASKED, type WireRecord } from "../../dns/records/record.ts";
import { isLater, serialOf, withSerialAfter } from "../../dns/records/soa.ts";
import type { Section } from "../../dns/wire/message.ts";
import { type Answer, LOCAL_FLAGS, makeAnswer } from "../../dns/wire/reply.ts";
import type { Signing, ZoneDefinition } from "../../model/definitions.ts";
import { after, all, type Eventually } from "../eventually.ts";
import { type Denial, nsec3Denial, nsecDenial } from "./denial.ts";
import { type RecordSet, ZoneTree } from "./name_tree.ts";
import { linkNsec, loadKeys, Signer } from "./signer.ts";
import { type Finding, lookUp, type Part } from "./zone_answer.ts";

export interface ZoneHost {
  /** In milliseconds since 1970. */
  readonly now: () => number;
  /** Called when an update, or new signatures, have raised a zone's serial. */
  readonly onZoneChange?: (zone: Zone) => void;
}

function sameRecords(a: readonly WireRecord[], b: readonly WireRecord[]): boolean {
  return a === b || (a.length === b.length &&
    a.every(({ name, type, ttl, data }, i) =>
      name === b[i].name && type === b[i].type && ttl === b[i].ttl && compareBytes(data, b[i].data) === 0
    ));
}

function signingIdentity(signing: Signing | undefined): string {
  return JSON.stringify([signing?.algorithm, signing?.broken, signing?.keys.map(({ material }) => material.jwk)]);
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
  #denial: Denial | undefined;
  #updated = false;

  constructor(definition: ZoneDefinition, host: ZoneHost, records: readonly WireRecord[] = definition.records) {
    this.origin = definition.origin;
    this.#definition = definition;
    this.#host = host;
    this.#cameSigned = records.some(({ type }) => type === TYPE.RRSIG);
    const isNsec3 = this.#cameSigned && records.some(({ type }) => type === TYPE.NSEC3);
    this.#hashed = isNsec3 ? new ZoneTree(this.origin, records.filter(isHashed)) : undefined;
    this.tree = new ZoneTree(this.origin, isNsec3 ? records.filter((record) => !isHashed(record)) : records);
  }

  get isSigned(): boolean {
    return this.#cameSigned || this.#definition.signing !== undefined;
  }

  get serial(): number {
    return serialOf(this.tree.soa[0]);
  }

  /** The zone after a reload or a reset. It is this one if nothing in it changes. */
  successor(definition: ZoneDefinition, keepUpdates: boolean): Zone {
    const keepsRecords = sameRecords(definition.records, this.#definition.records) && (keepUpdates || !this.#updated);
    if (keepsRecords && signingIdentity(definition.signing) === signingIdentity(this.#definition.signing)) return this;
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
    return next;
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
      this.#signer = new Signer(keys, signing.broken, this.#seconds());
      this.#signer.publishKeys(this.tree);
      linkNsec(this.tree);
    });
  }

  #seconds(): number {
    return Math.floor(this.#host.now() / 1000);
  }

  /** To be called after the tree was changed. The serial goes up, unless the change raised it already. */
  commitUpdate(serialBefore: number): void {
    if (!isLater(this.serial, serialBefore)) this.#setSerialAfter(serialBefore);
    if (this.#signer) linkNsec(this.tree);
    this.#denial = undefined;
    this.#updated = true;
    this.#host.onZoneChange?.(this);
  }

  /** Runs `read` once the zone has its keys and its signatures are fresh. */
  whenCurrent<T>(read: () => Eventually<T>): Eventually<T> {
    const loading = this.ready();
    if (loading) return loading.then(read);
    if (this.#signer?.renew(this.#seconds())) {
      this.#setSerialAfter(this.serial);
      this.#host.onZoneChange?.(this);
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
    this.#denial ??= this.#hashed ? nsec3Denial(this.#hashed) : nsecDenial(this.tree);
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

  /** Every record, between two copies of the SOA. */
  transfer(): Eventually<WireRecord[]> {
    const { tree } = this;
    const nodes = [...tree.nodes.values(), ...this.#hashed?.nodes.values() ?? []];
    const sets = nodes.flatMap((node) =>
      node.sets.map((set) => ({ set, signed: this.#signer && tree.isAuthoritative(node, set[0].type) }))
    );
    const soa = tree.soa;
    return after(all(sets.map(({ set, signed }) => signed ? this.#signaturesOf(set) : [])), (signatures) => [
      ...soa,
      ...sets.flatMap(({ set }, i) => set === soa ? signatures[i] : [...set, ...signatures[i]]),
      ...soa,
    ]);
  }
}
