/** The rules that a configuration names. */
import { readRegistryValue } from "../formats/registry/registry_tree.ts";
import { readRegistryFile } from "../formats/registry_file.ts";
import type { Definitions } from "../model/definitions.ts";
import { withRuleWarnings } from "../rules/registry_warnings.ts";
import { readFile } from "../runtime/files.ts";
import { loadSource } from "../server/load.ts";
import type { Configuration } from "./configuration.ts";

/** With TTL 0, a caching resolver does not hide the rules that replace these. */
const BUILT_IN = { ttl: 0, rules: [{ match: "*.test", respond: ["127.0.0.1", "::1"] }] };

export function loadRules(
  { registryFiles, isBuiltIn }: Pick<Configuration, "registryFiles" | "isBuiltIn">,
  read: (path: string) => Uint8Array = readFile,
): Definitions {
  const parts = registryFiles.map((file) =>
    withRuleWarnings(readRegistryFile(loadSource(file, read), { readFile: read }))
  );
  if (parts.length === 0) return readRegistryValue(isBuiltIn ? BUILT_IN : []);
  return parts.reduce((first, next) => ({
    ...first,
    rules: first.rules.concat(next.rules),
    keys: first.keys.concat(next.keys),
    warnings: [...first.warnings ?? [], ...next.warnings ?? []],
  }));
}

export function describeRegistry({ registryFiles, isBuiltIn }: Configuration): string {
  return registryFiles.join(" and ") ||
    (isBuiltIn ? "the built-in registry, where every name under test is 127.0.0.1 and ::1" : "no registry");
}
