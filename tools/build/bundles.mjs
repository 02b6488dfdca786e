// The JavaScript in dist/. The libraries are bundled in, because Deno cannot resolve `npm:` for a JSR package from a
// folder that has a package.json, and because one file loads several times faster than two hundred.
import { chmodSync, readdirSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { partition } from "./deferred.mjs";
import { commandStarter, selfTypes, writeLibraryEntries } from "./entries.mjs";
import { COMMON, globalProcess, library, ownModules } from "./modules.mjs";
import { program } from "./program.mjs";
import { isAtHand, SELDOM_NEEDED } from "./seldom_needed.mjs";

const TEXTS = "./tools/build/texts.mjs";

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

function leftOut(filter) {
  return { name: "external", setup: (build) => build.onResolve({ filter }, ({ path }) => ({ path, external: true })) };
}

/** The Worker's program travels among the texts, so that no bundler, compiler or registry can leave it behind. */
const withWorker = replacing(
  /worker_program\.ts$/,
  `import { allTexts, textOf } from "../../../${TEXTS}";
  export const workerProgram = () => () => ({ text: textOf("worker"), given: allTexts() });`,
);

/** Gives the paths of the libraries' files that went in. */
export async function writeBundles({ main, ...libraries }) {
  const modules = await allModules();
  const bundle = (source, options) => program(modules, source, options);

  /** Leaves a program's texts out of it, except for those that it `keeps`. */
  function apart(parts, keeps = () => false) {
    const given = partition(modules, parts).texts.filter((name) => !keeps(name));
    return { parts: { ...parts, given }, table: given.map((name) => [name, modules.get(name).text]) };
  }

  const { parts, table } = apart({
    roots: [`${libraries.testing}.ts`],
    isDeferred: SELDOM_NEEDED.library,
    loaded: Object.values(libraries).map((source) => `${source}.ts`),
  }, isAtHand);
  const worker = await bundle(
    'import "./tools/build/given_texts.mjs"; import "deferred:all"; import "./src/worker.ts";',
    {
      parts: { roots: ["src/worker.ts"], isDeferred: SELDOM_NEEDED.worker, given: parts.given },
    },
  );

  // One file holds all three, so that they share their classes.
  const start = `import "deferred:all"; import { readTexts, useTexts } from "${TEXTS}";`;
  for (const extension of ["js", "cjs"]) {
    const core = await bundle(`${start} import { load } from "./tools/build/loader.mjs";`, {
      isModule: extension === "js",
      exported: ["load", "readTexts", "useTexts"],
      parts,
      plugins: [withWorker],
    });
    writeFileSync(`dist/core.${extension}`, core);
  }
  writeLibraryEntries(libraries, modules, [...table, ["worker", worker]]);

  // On a runtime that is too old it does nothing, and HTTP clients may still follow the proxy variables.
  const preload = `try {(() => {${await bundle(
    'import "deferred:all"; import "./src/intercept/command/preload_entry.ts";',
    {
      parts: {
        roots: ["src/intercept/interception.ts", "src/intercept/command/preload.ts"],
        isDeferred: SELDOM_NEEDED.preload,
      },
    },
  )}})()} catch {}\n`;
  writeFileSync("dist/preload.txt", preload);
  const withPreload = replacing(
    /preload_program\.ts$/,
    `import { textOf } from "../../../${TEXTS}"; export const preloadProgram = () => textOf("preload");`,
  );
  const command = apart({ roots: ["src/cli/dispatch.ts"], isDeferred: SELDOM_NEEDED.command });
  writeFileSync(
    "dist/command.js",
    await bundle(`${start} import { run } from "./src/cli/dispatch.ts";`, {
      isModule: true,
      exported: ["readTexts", "run", "useTexts"],
      parts: command.parts,
      plugins: [withPreload],
    }),
  );
  // The runtime's version is checked before the rest is loaded.
  const { outputFiles: [starter] } = await build({
    ...COMMON,
    entryPoints: [`${main}.ts`],
    format: "esm",
    plugins: [
      globalProcess,
      replacing(/dispatch\.ts$/, commandStarter([...command.table, ["preload", preload]])),
      leftOut(/^\.\/command(_texts)?\.js$/),
    ],
  });
  writeFileSync("dist/main.js", `${selfTypes("main")}${starter.text}`);
  writeFileSync("dist/main.cjs", 'exports.main = async () => (await import("./main.js")).main();\n');
  writeFileSync("dist/cli.js", `#!/usr/bin/env node\n${starter.text}main();\n`);
  chmodSync("dist/cli.js", 0o755);
  return [...modules.values()].flatMap(({ files = [] }) => files);
}
