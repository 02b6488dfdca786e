// The JavaScript in dist/. The libraries are bundled in, because Deno cannot resolve `npm:` for a JSR package from a
// folder that has a package.json, and because one file loads several times faster than two hundred.
import { chmodSync, readdirSync, writeFileSync } from "node:fs";
import process from "node:process";
import { build } from "esbuild";
import { deferred, partition } from "./deferred.mjs";
import { COMMON, globalProcess, library, ownModules } from "./modules.mjs";
import { SELDOM_NEEDED } from "./seldom_needed.mjs";

const FIND_WEB_APIS = `const webApis = typeof document === "object" && typeof process === "object"
  ? process.getBuiltinModule("node:vm").runInThisContext("globalThis")
  : globalThis;`;
/** Bun runs a file that begins with this as it is, and reads it as Latin-1. */
const BANNERS = { esm: "// @bun", cjs: '"use strict";', iife: "" };

async function allModules() {
  const own = readdirSync("src", { recursive: true }).filter((path) => /(?<!\.d)\.ts$/.test(path));
  const modules = await ownModules(["mod.ts", ...own.map((path) => `src/${path.replaceAll("\\", "/")}`).sort()]);
  const imported = [...modules].flatMap(([importer, { imports }]) => imports.map((name) => ({ name, importer })));
  for (const { name } of imported) {
    if (modules.has(name) || name.startsWith("node:")) continue;
    modules.set(name, await library(name, imported.flatMap((pair) => pair.name === name ? pair.importer : [])));
  }
  return modules;
}

function replacing(filter, contents) {
  return { name: "replace", setup: (build) => build.onLoad({ filter }, () => ({ contents })) };
}

function leftOut(filter, path) {
  return { name: "external", setup: (build) => build.onResolve({ filter }, () => ({ path, external: true })) };
}

/** The Worker's program travels as text, so that no bundler, compiler or registry can leave it behind. */
function workerFrom(file) {
  return [
    replacing(
      /worker_program\.ts$/,
      `import { texts } from "../../../tools/build/loader.mjs";
      export const workerProgram = () => async () => ({ text: (await import("./${file}")).default, given: texts() });`,
    ),
    leftOut(/^\.\/worker\.c?js$/, `./${file}`),
  ];
}

/** Gives the paths of the libraries' files that went in. */
export async function writeBundles({ main, ...libraries }) {
  const modules = await allModules();

  async function bundle(program, format, parts, ...plugins) {
    const { outputFiles: [{ text }] } = await build({
      ...COMMON,
      stdin: { contents: `import "deferred:all"; ${program}`, resolveDir: process.cwd() },
      format,
      tsconfigRaw: { compilerOptions: { alwaysStrict: format === "iife" } },
      // Jest cannot run import() unless Node is given a flag.
      supported: { "dynamic-import": format === "esm" },
      banner: { js: `${BANNERS[format]}\n${FIND_WEB_APIS}` },
      lineLimit: 200,
      plugins: [...plugins, globalProcess, deferred(modules, parts)],
    });
    const foreign = /.{0,40}[^\0-\x7f]/.exec(text);
    if (foreign) throw new Error(`A regular expression is not ASCII, so write it with \\u escapes: ${foreign}`);
    return text;
  }

  const parts = {
    roots: [`${libraries.testing}.ts`],
    isDeferred: SELDOM_NEEDED.library,
    loaded: Object.values(libraries).map((source) => `${source}.ts`),
  };
  const given = partition(modules, parts).texts;
  const worker = JSON.stringify(
    await bundle('import "./src/worker.ts";', "iife", {
      roots: ["src/worker.ts"],
      isDeferred: SELDOM_NEEDED.worker,
      given,
    }),
  );
  writeFileSync("dist/worker.js", `${BANNERS.esm}\nexport default ${worker};\n`);
  writeFileSync("dist/worker.cjs", `module.exports = ${worker};\n`);

  // One file holds all three, so that they share their classes.
  const core = 'export { load } from "./tools/build/loader.mjs";';
  writeFileSync("dist/core.js", await bundle(core, "esm", parts, ...workerFrom("worker.js")));
  writeFileSync("dist/core.cjs", await bundle(core, "cjs", parts, ...workerFrom("worker.cjs")));
  for (const [name, source] of Object.entries(libraries)) {
    const [members, loading] = [modules.get(`${source}.ts`).exports, `load("${source}.ts")`];
    writeFileSync(
      `dist/${name}.js`,
      `${selfTypes(name)}import { load } from "./core.js";\nexport const { ${members.join(", ")} } = ${loading};\n`,
    );
    const lines = members.map((member) => `exports.${member} = entry.${member};\n`);
    writeFileSync(`dist/${name}.cjs`, `const entry = require("./core.cjs").${loading};\n${lines.join("")}`);
  }

  // On a runtime that is too old it does nothing, and HTTP clients may still follow the proxy variables.
  const preload = `try {${await bundle('import "./tools/build/preload.mjs";', "iife", {
    roots: ["src/intercept/interception.ts", "src/intercept/command/preload.ts"],
    isDeferred: SELDOM_NEEDED.preload,
  })}} catch {}\n`;
  writeFileSync("dist/preload.txt", preload);
  const withPreload = replacing(
    /preload_program\.ts$/,
    `export const preloadProgram = () => ${JSON.stringify(preload)};`,
  );
  const command = { roots: ["src/cli/dispatch.ts"], isDeferred: SELDOM_NEEDED.command };
  writeFileSync("dist/command.js", await bundle('export * from "./src/cli/dispatch.ts";', "esm", command, withPreload));
  // The runtime's version is checked before the rest is loaded.
  const { outputFiles: [starter] } = await build({
    ...COMMON,
    entryPoints: [`${main}.ts`],
    format: "esm",
    plugins: [globalProcess, leftOut(/\/dispatch\.ts$/, "./command.js")],
  });
  writeFileSync("dist/main.js", `${selfTypes("main")}${starter.text}`);
  writeFileSync("dist/main.cjs", 'exports.main = async () => (await import("./main.js")).main();\n');
  writeFileSync("dist/cli.js", '#!/usr/bin/env node\nimport { main } from "./main.js";\n\nmain();\n');
  chmodSync("dist/cli.js", 0o755);
  return [...modules.values()].flatMap(({ files = [] }) => files);
}

function selfTypes(name) {
  return `/* @ts-self-types="./deno_types/${name}.entry.d.ts" */\n`;
}
