/** Record types that a program defines for itself, in the range for private use (RFC 6895 section 3.1). */
import { atCaller } from "../../text/caller.ts";
import { parseChoice } from "../../text/choice.ts";
import { quote, TextError } from "../../text/errors.ts";
import { classCode } from "../protocol.ts";
import type { Kind } from "./cursor.ts";
import { base64, hex, ipv4, ipv6, name, seconds, string, strings, tail, time, u16, u32, u8 } from "./kinds.ts";
import { addType, RECORD_TYPES, removeType, typeCode } from "./table.ts";

/** What a field of a private type holds. The last four run to the end of the data. */
export type FieldKind =
  | "u8"
  | "u16"
  | "u32"
  | "seconds"
  | "time"
  | "ipv4"
  | "ipv6"
  | "name"
  | "string"
  | "strings"
  | "text"
  | "hex"
  | "base64";

/** The arguments of `defineType`, which can be posted to a Worker. */
export type PrivateType = readonly [name: string, code: number, fields: Readonly<Record<string, FieldKind>>];

const OPEN_ENDED = { strings, text: tail, hex, base64 };
const KINDS: Record<FieldKind, Kind> = { u8, u16, u32, seconds, time, ipv4, ipv6, name, string, ...OPEN_ENDED };
const [FIRST_CODE, LAST_CODE] = [65280, 65534];
/** A response has these keys beside its fields. */
const RESERVED = ["resource_class", "data", "ttl", "name", "section"];

const defined = new Set<PrivateType>();
const watchers = new Set<(types: PrivateType[]) => void>();

/** The types and classes of providers' exports, which are taken out before a zone is read. */
const PROVIDERS_WORDS = /^(ALIAS|ANAME|ATMA|WINS(-?R)?|NBSTAT|AWS|AZURE)$/i;

function checkedName(text: string): string {
  if (typeof text !== "string" || !/^[a-z][a-z\d-]*$/i.test(text) || /^(TYPE|CLASS)\d+$/i.test(text)) {
    throw new TextError(`${quote(String(text))} cannot name a type: write a word such as GEO`);
  }
  if (typeCode(text) !== undefined || classCode(text) !== undefined || PROVIDERS_WORDS.test(text)) {
    throw new TextError(`${quote(text)} names a type or a class already: choose another name`);
  }
  return text.toUpperCase();
}

function checkCode(code: number): void {
  if (!Number.isInteger(code) || code < FIRST_CODE || code > LAST_CODE) {
    throw new TextError(`${code} is not the code of a private type: use a number from ${FIRST_CODE} to ${LAST_CODE}`);
  }
  const holder = RECORD_TYPES.get(code);
  if (holder) throw new TextError(`The code ${code} belongs to ${holder.name}: remove that type, or use another code`);
}

function kindsOf(fields: PrivateType[2]): Record<string, Kind> {
  const entries = Object.entries(fields ?? {});
  if (entries.length === 0) throw new TextError('A type needs fields: give them like { weight: "u16", host: "name" }');
  return Object.fromEntries(entries.map(([field, text], i) => {
    if (!/^[a-z][a-z\d_]*$/.test(field) || RESERVED.includes(field)) {
      throw new TextError(
        `${quote(field)} cannot name a field: use lower-case letters, digits and _, and none of ${RESERVED.join(", ")}`,
      );
    }
    const kind = parseChoice(String(text), Object.keys(KINDS) as FieldKind[]);
    if (kind in OPEN_ENDED && i < entries.length - 1) {
      throw new TextError(`The field ${field} is ${kind}, which runs to the end of the data: make it the last`);
    }
    return [field, KINDS[kind]];
  }));
}

function announce(): void {
  for (const watcher of watchers) watcher([...defined]);
}

/**
 * Adds a record type with a code from 65280 to 65534, for rules, zone text and printing, also in a server's Worker.
 * `fields` gives each field's kind, in order. The result removes the type when it is called or disposed of.
 */
export function defineType(
  name: string,
  code: number,
  fields: Readonly<Record<string, FieldKind>>,
): (() => void) & Disposable {
  const type = atCaller(defineType, (): PrivateType => {
    const checked = checkedName(name);
    checkCode(code);
    addType(checked, code, kindsOf(fields));
    return [checked, code, { ...fields }];
  });
  defined.add(type);
  announce();
  const remove = (): void => {
    if (!defined.delete(type)) return;
    removeType(code);
    announce();
  };
  return Object.assign(remove, { [Symbol.dispose]: remove });
}

/** Tells of the types that there are, if any, and of each change until the result is called. */
export function watchTypes(watcher: (types: PrivateType[]) => void): () => void {
  watchers.add(watcher);
  if (defined.size > 0) watcher([...defined]);
  return () => watchers.delete(watcher);
}

/** Makes the types of this thread those that `watchTypes` gave in another. */
export function replaceTypes(types: readonly PrivateType[]): void {
  for (const [, code] of defined) removeType(code);
  defined.clear();
  for (const type of types) defineType(...type);
}
