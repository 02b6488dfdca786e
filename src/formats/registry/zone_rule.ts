/** A rule that serves a zone, with its transfers, updates and signing. */
import { parseNetwork } from "../../dns/address.ts";
import { ALGORITHM_NAMES, DEFAULT_ALGORITHM, parseAlgorithm } from "../../dns/dnssec/algorithms.ts";
import { parseKeyFiles } from "../../dns/dnssec/key_file.ts";
import { isWithin, parseName, showName } from "../../dns/name.ts";
import { TYPE } from "../../dns/protocol.ts";
import {
  type Access,
  defineRule,
  type RuleDefinition,
  type Signing,
  type ZoneDefinition,
} from "../../model/definitions.ts";
import { isEncrypted } from "../../model/endpoint.ts";
import { quote, TextError } from "../../text/errors.ts";
import { Source } from "../../text/problems.ts";
import { suggest } from "../../text/suggest.ts";
import { cleanText, readNamedFile } from "../../text/text_file.ts";
import { readZone } from "../records/zone_file.ts";
import type { Fields, Reader } from "../tree/reader.ts";
import { itemsOf, type Mapping, type Tree } from "../tree/tree.ts";
import { readSecondaries } from "./endpoint_list.ts";
import { EXTRA_KEYS, readExtras } from "./extras.ts";

export const ZONE_KEYS = [
  "zone",
  "file",
  "text",
  "allow_transfer",
  "allow_update",
  "notify",
  "dnssec",
  ...EXTRA_KEYS,
] as const;

function readAccess(
  reader: Reader,
  tree: Tree | undefined,
  label: string,
  keyNames: readonly string[],
): Access | undefined {
  const entries = reader.each(tree, label, (text) => {
    const network = parseNetwork(text);
    if (network) return network;
    const name = parseName(text).toLowerCase();
    if (keyNames.includes(name)) return name;
    throw new TextError(
      `${quote(text)} is neither a network nor a key: ${
        suggest(name, keyNames, 'add it under "keys", or write a network such as 127.0.0.0/8')
      }`,
    );
  });
  return entries && {
    keys: entries.filter((entry) => typeof entry === "string"),
    networks: entries.filter((entry) => typeof entry !== "string"),
  };
}

function readKey(reader: Reader, tree: Tree, origin: string): Signing["keys"] {
  const base = reader.path(tree, "keys")?.replace(/\.(key|private)$/, "");
  const material = base === undefined ? undefined : reader.attempt(tree, "keys", () => {
    const key = parseKeyFiles(
      readNamedFile(`${base}.key`, reader.readFile),
      readNamedFile(`${base}.private`, reader.readFile),
    );
    if (key.name !== origin) {
      throw new TextError(`this key is for ${showName(key.name)}: use one that was made for ${showName(origin)}`);
    }
    return key;
  });
  return material ? [{ material, place: reader.place(tree) }] : [];
}

function readSigning(reader: Reader, tree: Tree | undefined, origin: string): Signing | undefined {
  if (tree?.kind !== "map") {
    return reader.boolean(tree, "dnssec") ? { algorithm: DEFAULT_ALGORITHM, keys: [] } : undefined;
  }
  const fields = reader.fields(tree, ["algorithm", "keys", "broken"]);
  const algorithm = reader.parsed(fields.algorithm, "algorithm", parseAlgorithm);
  const keys = fields.keys ? itemsOf(fields.keys).flatMap((item) => readKey(reader, item, origin)) : [];
  const other = keys.find(({ material }) => material.algorithm !== (algorithm ?? material.algorithm));
  if (other) {
    reader.fail(
      fields.algorithm!,
      `algorithm: a key file is ${ALGORITHM_NAMES[other.material.algorithm]}: remove this line, since the files say`,
    );
  }
  return {
    algorithm: algorithm ?? DEFAULT_ALGORITHM,
    keys,
    broken: reader.choice(fields.broken, "broken", ["expired", "bogus", "missing"]),
  };
}

function readSource(reader: Reader, map: Mapping, { file, text }: Fields<"file" | "text">): Source | undefined {
  if (text && !file) {
    return reader.parsed(
      text,
      "text",
      (text) => new Source(`${reader.source.file} (text of ${reader.subject})`, dedent(cleanText(text))),
    );
  }
  if (!file || text) {
    return reader.fail(map, `A zone needs its records in ${reader.subject}: give either "file" or "text"`);
  }
  const path = reader.path(file, "file");
  return path === undefined
    ? undefined
    : reader.attempt(file, "", () => new Source(path, readNamedFile(path, reader.readFile)));
}

/** Text in code is indented as a whole, and in a zone an indent would mean "the same owner". */
function dedent(text: string): string {
  const indent = /^[ \t]*(?=\S)/m.exec(text)?.[0] ?? "";
  return indent === "" ? text : `\n${text}`.replaceAll(`\n${indent}`, "\n").slice(1);
}

export function readZoneRule(reader: Reader, map: Mapping, keyNames: readonly string[]): RuleDefinition | undefined {
  const fields = reader.fields(map, ZONE_KEYS);
  const origin = reader.parsed(fields.zone, "zone", (text) => parseName(text).toLowerCase());
  const source = readSource(reader, map, fields);
  const extras = readExtras(reader, fields);
  const options = {
    allowTransfer: readAccess(reader, fields.allow_transfer, "allow_transfer", keyNames),
    allowUpdate: readAccess(reader, fields.allow_update, "allow_update", keyNames),
    notify: fields.notify && readSecondaries(reader, fields.notify, keyNames),
  };
  if (options.notify?.some(isEncrypted)) {
    reader.fail(fields.notify!, "notify goes over UDP or TCP: write it like 127.0.0.1:15354");
  }
  if (origin === undefined || !source) return undefined;
  const signing = readSigning(reader, fields.dnssec, origin);
  // An editor may empty a file before it writes it, and that must not be served as a zone with no names.
  if (fields.file && source.text.trim() === "") {
    reader.fail(fields.file, `${quote(source.file)} is empty: add a record such as "@ A 127.0.0.1"`);
  }
  const content = readZone(reader, source, origin);
  const outward = content.aliases?.find(({ target }) => !isWithin(target, origin));
  if (outward && fields.allow_transfer) {
    reader.warn(
      fields.allow_transfer,
      "transfers of aliases",
      `A secondary does not learn when the target of an alias outside the zone changes, as ${
        showName(outward.target)
      } may: raise the serial then, or give ${showName(outward.name)} records of its own`,
    );
  }
  if (content.records.some(({ type }) => type === TYPE.RRSIG)) {
    if (signing) {
      reader.fail(
        fields.dnssec!,
        "This zone is signed already: remove dnssec to serve its signatures, or name the unsigned file",
      );
    }
    if (fields.allow_update) {
      reader.fail(
        fields.allow_update,
        "An update would break this zone's signatures: name the unsigned file, and add dnssec: true",
      );
    }
  }
  const zone: ZoneDefinition = { ...content, signing, ...options };
  return defineRule(reader.place(map), { kind: "zone", name: origin }, undefined, zone, extras);
}
