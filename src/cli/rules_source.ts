/** The rules that a configuration names. */
import { readRegistryValue } from "../formats/registry/registry_tree.ts";
import { readRegistryFile } from "../formats/registry_file.ts";
import type { Definitions, RuleDefinition } from "../model/definitions.ts";
import type { Settings } from "../model/settings.ts";
import { withRuleWarnings } from "../rules/registry_warnings.ts";
import { fileExists, readFile } from "../runtime/files.ts";
import { leakWarnings } from "../server/forward/leaks.ts";
import { loadSource } from "../server/load.ts";
import { type Configuration, configWarnings } from "./configuration.ts";
import type { Read } from "./daemon/watcher.ts";

/** With TTL 0, a caching resolver does not hide the rules that replace these. */
const BUILT_IN = {
  ttl: 0,
  rules: [{ match: "*.test", respond: ["127.0.0.1", "::1"] }],
};

export function loadFile(file: string, read: Read = readFile): Definitions {
  const load = (read: Read): Definitions =>
    withRuleWarnings(readRegistryFile(loadSource(file, read), { readFile: read }));
  return read.unlessUnchanged?.(file, load) ?? load(read);
}

/** A part for each registry file, or one that stands in for them. */
export function loadParts(configuration: Configuration, read: Read = readFile): Definitions[] {
  const { registryFiles, isBuiltIn } = configuration;
  const parts = registryFiles.length > 0
    ? registryFiles.map((file) => loadFile(file, read))
    : [readRegistryValue(isBuiltIn ? BUILT_IN : [])];
  const warnings = configWarnings(configuration);
  return warnings.length > 0 ? [...parts, { format: "registry", rules: [], keys: [], warnings }] : parts;
}

/** The rules of `ahead` are tried first, but it is the first of `parts` whose seed, TTL and keys hold. */
export function joined(
  settings: Settings,
  parts: readonly Definitions[],
  ahead: readonly Definitions[] = [],
): Definitions {
  const inOrder = [...ahead, ...parts];
  return {
    ...parts[0],
    // Queries wait during a reload, and `flatMap` takes far longer over a large file.
    rules: ([] as RuleDefinition[]).concat(...inOrder.map(({ rules }) => rules)),
    keys: [...parts, ...ahead].flatMap(({ keys }) => keys),
    warnings: [...inOrder.flatMap(({ warnings = [] }) => warnings), ...leakWarnings(inOrder, settings)],
  };
}

export function loadRules(configuration: Configuration): Definitions {
  return joined(configuration, loadParts(configuration));
}

/** The built-in rules give way to a registry as soon as there is one. */
export function withCreatedRegistry(configuration: Configuration, read: Read): Configuration {
  const { isBuiltIn, ownRegistry } = configuration;
  if (!isBuiltIn || ownRegistry === undefined) return configuration;
  try {
    // Even if it is absent, to have it watched.
    read(ownRegistry);
  } catch {
    if (!fileExists(ownRegistry)) return configuration;
  }
  return { ...configuration, registryFiles: [ownRegistry], isBuiltIn: false };
}

export function describeRegistry(
  { registryFiles, isBuiltIn }: Pick<Configuration, "registryFiles" | "isBuiltIn">,
  linked: readonly string[] = [],
): string {
  const standIn = isBuiltIn
    ? "the built-in registry, where every name under test and localhost is 127.0.0.1 and ::1"
    : "no registry";
  return [...linked, registryFiles.join(" and ") || standIn].join(" and ");
}
