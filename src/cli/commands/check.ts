import { type Config, isConfig, readConfig } from "../../formats/config.ts";
import { readRegistryValue } from "../../formats/registry/registry_tree.ts";
import { readRegistryFile } from "../../formats/registry_file.ts";
import type { Definitions } from "../../model/definitions.ts";
import { loopbackEndpoints, printEndpoint } from "../../model/endpoint.ts";
import { warningsOf } from "../../rules/registry_warnings.ts";
import { fileExists, readFile } from "../../runtime/files.ts";
import { loadSource } from "../../server/load.ts";
import { preflight } from "../../server/service.ts";
import { DefinitionError, printProblem, type Source } from "../../text/problems.ts";
import { type Command, EXIT } from "../command.ts";
import { configure, REGISTRY_FLAG, registryPath, withTokenFromEnvironment } from "../configuration.ts";
import { printUpstreams } from "../daemon/banner.ts";
import { complain, counted, say } from "../output.ts";
import { describeRegistry } from "../rules_source.ts";

function describe({ format, rules, keys }: Definitions): string {
  const zones = rules.flatMap(({ action }) => action?.kind === "zone" ? action : []);
  const parts = [counted(rules.length, "rule")];
  if (zones.length > 0) {
    parts.push(
      `${counted(zones.length, "zone")} of ${
        counted(zones.reduce((sum, { records }) => sum + records.length, 0), "record")
      }`,
    );
  }
  if (keys.length > 0) parts.push(counted(keys.length, "key"));
  return `${format === "dig output" ? "" : "a "}${format} with ${parts.join(", ")}`;
}

async function checkRegistry(source: Source, settings: Config): Promise<void> {
  const definitions = readRegistryFile(source, { readFile });
  const warnings = warningsOf(await preflight({ definitions, settings }));
  for (const warning of warnings) say(printProblem({ ...warning, message: `warning: ${warning.message}` }));
  say(
    `${source.file} is ${describe(definitions)}${
      warnings.length > 0 ? `, and ${counted(warnings.length, "warning")}` : ""
    }`,
  );
}

async function checkConfig(file: string, config: Config): Promise<void> {
  await preflight({ definitions: readRegistryValue([]), settings: withTokenFromEnvironment(config) });
  const { listen = loopbackEndpoints(), resolver = ["system"] } = config;
  const registry = registryPath(config);
  say(
    `${file} is a config that listens on ${listen.map(printEndpoint).join(", ")}, and forwards to ${
      printUpstreams(resolver) || "nobody"
    }`,
  );
  if (config.registryFile && !fileExists(registry)) {
    say(`${file}: warning: Its registry ${registry} does not exist: create it before you start`);
  }
}

export const check: Command = {
  summary: "Check a registry or a config, by default the ones in use, with no network traffic",
  operands: "[FILE]",
  flags: REGISTRY_FLAG,
  example: "matchd check registry.yml",
  async run(invocation) {
    const [file] = invocation.operands;
    try {
      if (file !== undefined) {
        const source = loadSource(file);
        await (isConfig(source) ? checkConfig(file, readConfig(source)) : checkRegistry(source, { listen: [] }));
        return EXIT.OK;
      }
      const configuration = configure(invocation);
      if (configuration.configFile) await checkConfig(configuration.configFile, configuration);
      for (const registry of configuration.registryFiles) await checkRegistry(loadSource(registry), configuration);
      if (configuration.registryFiles.length === 0) {
        say(`There is no registry file, so matchd serves ${describeRegistry(configuration)}`);
      }
      return EXIT.OK;
    } catch (error) {
      if (!(error instanceof DefinitionError)) throw error;
      complain(`${error.message}\n${counted(error.problems.length, "problem")}`);
      return EXIT.FAILED;
    }
  },
};
