/** Reads any file that can serve as a registry. Its kind is told from its content. */
import { isWithin, parseName } from "../dns/name.ts";
import { TYPE } from "../dns/protocol.ts";
import { readZoneText } from "../dns/zone_text/read_zone.ts";
import { defineRule, type Definitions } from "../model/definitions.ts";
import type { Source } from "../text/problems.ts";
import { kindOf } from "./file_kind.ts";
import { isDigOutput, readDigOutput } from "./records/dig.ts";
import { readHosts } from "./records/hosts.ts";
import { rulesOfRecords } from "./records/loose_records.ts";
import { checkZone } from "./records/zone_check.ts";
import { readRegistryTree } from "./registry/registry_tree.ts";
import { Reader, type ReadOptions } from "./tree/reader.ts";
import { readYaml } from "./tree/yaml.ts";

/** `app.test.zone` and `db.app.test` say what they hold. `app.zone` does not, and no origin is guessed. */
function originInFileName(file: string): string | null {
  const parts = /(?:^|[/\\])(?:db\.([\w.-]+)|([\w.-]+)\.(?:zone|db))$/.exec(file);
  const name = parts?.[1] ?? parts?.[2];
  return name && /^[\w-]{1,63}(\.[\w-]{1,63})+$/.test(name) && name.length < 250 ? parseName(name) : null;
}

function readRecordsFile(reader: Reader): Definitions {
  const { source, problems } = reader;
  const placed = readZoneText(source, originInFileName(source.file), reader, true);
  if (isDigOutput(source.text)) return { format: "dig output", rules: readDigOutput(reader, placed), keys: [] };
  if (placed.length === 0 && problems.count === 0) {
    problems.add(source, 0, 1, 'The file has no records: add one like "app.test. 300 IN A 10.0.0.1"');
  }
  // A transfer is a zone. Other output of dig may hold an SOA without being one.
  const isExcerpt = /^; <<>> DiG(?!.*\b[ai]xfr)/im.test(source.text);
  const soa = isExcerpt ? undefined : placed.find(({ record }) => record.type === TYPE.SOA);
  const origin = soa?.record.name.toLowerCase() ?? "";
  // A few names outside are slips in a zone, and are reported. If most are, these are answers that include an SOA.
  const outside = placed.filter(({ record }) => !isWithin(record.name.toLowerCase(), origin)).length;
  const isMixed = !/^[$@]/m.test(source.text) && 2 * outside > placed.length - 1;
  if (!soa || isMixed) return { format: "list of records", rules: rulesOfRecords(placed), keys: [] };
  const zone = { kind: "zone", origin, records: checkZone(origin, placed, problems) } as const;
  return {
    format: "zone file",
    rules: [defineRule(soa.source.place(soa.at), { kind: "zone", name: origin }, undefined, zone)],
    keys: [],
  };
}

/** Throws a `DefinitionError` with all the problems of the file and of those it names. */
export function readRegistryFile(source: Source, options: ReadOptions = {}): Definitions {
  const reader = new Reader(source, options);
  const kind = kindOf(source.text);
  let definitions: Definitions;
  if (kind === "hosts") definitions = { format: "hosts file", rules: readHosts(reader), keys: [] };
  else if (kind === "comments") definitions = { format: "registry", rules: [], keys: [] };
  else if (kind === "zone") definitions = readRecordsFile(reader);
  else {
    const tree = readYaml(source, reader.problems) ??
      reader.problems.stop(
        source,
        0,
        0,
        'The file is empty: write "rules:" with a list of rules, or "rules: []" for none',
      );
    definitions = readRegistryTree(reader, tree);
  }
  reader.problems.throwIfAny();
  return { ...definitions, warnings: reader.warnings.list() };
}
