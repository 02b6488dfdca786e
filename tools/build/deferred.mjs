// An esbuild plugin that loads a module when one of its members is first used, and not when it is imported.
// A test file then pays only for what it needs: most never parse YAML, run a pattern or read a file.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { build } from "esbuild";

const LIBRARIES = /^(js-yaml|re2js|dns-packet|oniguruma-parser\/parser)$/;
const IMPORT_BUILTIN = 'const { builtin } = require("./src/runtime/builtin.ts");';

/** The libraries are half of the code, and a runtime skims text far faster than it parses code that it will not run. */
async function libraryLoader(name, inputs) {
  const { outputFiles, metafile } = await build({
    entryPoints: [name],
    bundle: true,
    minify: true,
    banner: { js: '"use strict";' },
    platform: "neutral",
    mainFields: ["main"],
    external: ["buffer"],
    target: "node20",
    format: "cjs",
    legalComments: "none",
    metafile: true,
    write: false,
  });
  for (const path of Object.keys(metafile.inputs)) inputs.add(path);
  return `require("./tools/build/evaluate.mjs").evaluate(${JSON.stringify(outputFiles[0].text)}, builtin)`;
}

/** The members that the source imports from a module. Only named imports can be deferred. */
function importedMembers(name) {
  const source = readdirSync("src", { recursive: true }).filter((path) => path.endsWith(".ts"))
    .map((path) => readFileSync(join("src", path), "utf8")).join("");
  if (new RegExp(`import (\\w+|\\* as \\w+) from "${name}"|import\\("${name}"\\)`).test(source)) {
    throw new Error(`${name} is imported whole: import its members by name, or get it from builtin()`);
  }
  const lists = source.matchAll(new RegExp(`^import \\{([^}]*)\\} from "${name}"`, "gm"));
  const members = [...lists].flatMap(([, list]) => list.split(",")).map((item) => item.trim().split(" ")[0]);
  return [...new Set(members)].filter((member) => member !== "" && member !== "type");
}

/** Each getter gives way to its value. They are inherited, because esbuild wraps own members in getters for good. */
async function standIn(name, inputs) {
  return `${IMPORT_BUILTIN}
    let loaded;
    const load = () => loaded = ${name.startsWith("node:") ? `builtin("${name}")` : await libraryLoader(name, inputs)};
    const members = {};
    for (const member of ${JSON.stringify(importedMembers(name))}) {
      const get = () => Object.defineProperty(members, member, { value: (loaded ?? load())[member] })[member];
      Object.defineProperty(members, member, { configurable: true, get });
    }
    module.exports = Object.create(members);`;
}

/** Adds the files of the libraries to the set `inputs`. */
export function deferred(inputs) {
  return {
    name: "deferred",
    setup(build) {
      // Importing it would create its streams, and under Jest would miss the test's own copy.
      build.onResolve({ filter: /^node:process$/ }, ({ path }) => ({ path, namespace: "process" }));
      build.onLoad({ filter: /./, namespace: "process" }, () => ({ contents: "export default globalThis.process" }));

      for (const filter of [/^node:/, LIBRARIES]) {
        build.onResolve({ filter }, ({ path }) => ({ path, namespace: "deferred", sideEffects: false }));
      }
      build.onLoad({ filter: /./, namespace: "deferred" }, async ({ path }) => ({
        contents: await standIn(path, inputs),
        resolveDir: process.cwd(),
      }));
    },
  };
}
