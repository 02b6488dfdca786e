/** The config file: the gem's keys, and the settings that matchd adds. */
import type { Settings } from "../model/settings.ts";
import { keyword } from "../text/choice.ts";
import { Problems, type Source } from "../text/problems.ts";
import { closest } from "../text/suggest.ts";
import { checkVersion, withoutAsides } from "./registry/registry_tree.ts";
import { readSettings, SETTING_KEYS, withoutUndefined } from "./setting_keys.ts";
import { type Fields, Reader } from "./tree/reader.ts";
import { valueAt } from "./tree/tree.ts";
import { readYaml } from "./tree/yaml.ts";

export const CONFIG_KEYS = ["dot_dir", "registry_file", "verbose", "log_format", "version", ...SETTING_KEYS] as const;

export interface Config extends Settings {
  readonly dotDir?: string;
  /** Relative to `dotDir`. */
  readonly registryFile?: string;
  readonly verbose?: boolean;
  readonly logFormat?: "text" | "json";
}

export function readConfigFields(reader: Reader, fields: Fields<typeof CONFIG_KEYS[number]>): Config {
  checkVersion(reader, fields.version);
  return {
    ...readSettings(reader, fields),
    ...withoutUndefined({
      dotDir: reader.path(fields.dot_dir, "dot_dir"),
      registryFile: reader.parsed(fields.registry_file, "registry_file", String),
      verbose: reader.boolean(fields.verbose, "verbose"),
      logFormat: reader.choice(fields.log_format, "log_format", ["text", "json"] as const),
    }),
  };
}

export function readConfig(source: Source): Config {
  const reader = new Reader(source);
  const tree = readYaml(source, reader.problems);
  const map = tree && reader.mapping(tree, "a config");
  const config = map ? readConfigFields(reader, reader.fields(withoutAsides(map, CONFIG_KEYS), CONFIG_KEYS)) : {};
  reader.problems.throwIfAny();
  return config;
}

/** Whether a file that `check` was given is a config, and not a registry. */
export function isConfig(source: Source): boolean {
  if (/^(- )?["':]?rules\b/im.test(source.text)) return false;
  const keys = CONFIG_KEYS.filter((key) => key !== "version" && key !== "seed");
  try {
    const tree = readYaml(source, new Problems());
    return tree?.kind === "map" && !valueAt(tree, "rules") &&
      tree.pairs.some(({ key }) => closest(keyword(key.text), keys));
  } catch {
    return new RegExp(`^:?(${keys.join("|")}):`, "im").test(source.text);
  }
}
