/** The projects' files that `matchd link` has put ahead of the registry. */
import { join } from "node:path";
import { readRegistryValue } from "../../formats/registry/registry_tree.ts";
import type { Definitions } from "../../model/definitions.ts";
import { fileExists, readFile } from "../../runtime/files.ts";
import { loadSource } from "../../server/load.ts";
import { preflight } from "../../server/service.ts";
import { messageOf } from "../../text/errors.ts";
import { DefinitionError, type Problem, type Source, unusableFile } from "../../text/problems.ts";
import { shellWord } from "../../text/shell_word.ts";
import type { Configuration } from "../configuration.ts";
import { counted } from "../output.ts";
import { loadFile } from "../rules_source.ts";
import type { Read } from "./watcher.ts";

export function linksPath(dotDir: string): string {
  return join(dotDir, "links.json");
}

export function printLinks(files: readonly string[]): string {
  return `${JSON.stringify({ version: 1, files }, undefined, 2)}\n`;
}

export function parseLinks({ file, text }: Source): string[] {
  try {
    const { version, files } = JSON.parse(text);
    if (version === 1 && files.every((item: unknown) => typeof item === "string")) return files;
  } catch { /* It is reported like any other damage. */ }
  throw unusableFile(file, "This list of linked files cannot be read: delete it, and link the projects again");
}

/** In the order in which they are tried. */
export function linkedFiles(dotDir: string, read: Read = readFile): string[] {
  const path = linksPath(dotDir);
  try {
    return parseLinks(loadSource(path, read));
  } catch (error) {
    if (fileExists(path)) throw error;
    return [];
  }
}

function problemsIn(error: unknown, file: string): readonly Problem[] {
  return error instanceof DefinitionError ? error.problems : [{ file, line: 0, column: 0, message: messageOf(error) }];
}

function onlyWarning(warning: Problem): Definitions {
  return { ...readRegistryValue([]), warnings: [warning] };
}

/** Loads each linked file by itself, so that what is wrong with one is only a warning. */
export class Links {
  files: readonly string[] = [];
  readonly #configuration: Configuration;
  /** A file that breaks goes on as it was, as the registry does. */
  readonly #lastGood = new Map<string, Definitions>();

  constructor(configuration: Configuration) {
    this.#configuration = configuration;
  }

  /** Gives a part for each file. All reading is done before it returns. */
  load(read: Read): Promise<Definitions[]> {
    const { dotDir } = this.#configuration;
    try {
      this.files = linkedFiles(dotDir, read);
    } catch (error) {
      this.files = [];
      return Promise.resolve([onlyWarning(problemsIn(error, linksPath(dotDir))[0])]);
    }
    for (const file of this.#lastGood.keys()) if (!this.files.includes(file)) this.#lastGood.delete(file);
    return Promise.all(this.files.map((file) => this.#loadOne(file, read)));
  }

  async #loadOne(file: string, read: Read): Promise<Definitions> {
    try {
      const definitions = loadFile(file, read);
      // A bad key, or an upstream that is this server, would otherwise stop all the rules later.
      if (definitions !== this.#lastGood.get(file)) await preflight({ definitions, settings: this.#configuration });
      this.#lastGood.set(file, definitions);
      return definitions;
    } catch (error) {
      return fileExists(file) ? this.#broken(file, problemsIn(error, file)) : this.#gone(file);
    }
  }

  #broken(file: string, [first, ...others]: readonly Problem[]): Definitions {
    const old = this.#lastGood.get(file);
    const effect = old ? "its old rules are still served" : "its rules are left out";
    const more = others.length > 0 ? ` ("matchd check" shows ${counted(others.length, "more problem")})` : "";
    const warned = onlyWarning({
      ...first,
      message: `A linked file does not load, and ${effect}. ${first.message}${more}`,
    });
    return old ? { ...old, warnings: warned.warnings } : warned;
  }

  #gone(file: string): Definitions {
    this.#lastGood.delete(file);
    const message = `This linked file is gone: bring it back, or run matchd unlink ${shellWord(file)}`;
    return onlyWarning({ file, line: 0, column: 0, message });
  }
}
