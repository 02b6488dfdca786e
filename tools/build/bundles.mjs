// The JavaScript in dist/. The libraries are bundled in, because Deno cannot resolve `npm:` for a JSR package from a
// folder that has a package.json, and because one file loads several times faster than two hundred.
import { chmodSync, writeFileSync } from "node:fs";
import process from "node:process";
import { build } from "esbuild";
import { deferred } from "./deferred.mjs";

/** Web APIs that Jest's jsdom hides, or has only a part of. */
const WEB_APIS = ["TextEncoder", "TextDecoder", "crypto", "Request", "Response"];
const FIND_WEB_APIS = `const webApis = typeof document === "object" && typeof process === "object"
  ? process.getBuiltinModule("node:vm").runInThisContext("globalThis")
  : globalThis;`;

/** The Worker's program travels as text, so that no bundler, compiler or registry can leave it behind. */
function workerFrom(file) {
  const contents = `export const workerProgram = async () => (await import("./${file}")).default;`;
  return {
    name: "worker",
    setup(build) {
      build.onLoad({ filter: /worker_program\.ts$/ }, () => ({ contents }));
      build.onResolve({ filter: /^\.\/worker\.c?js$/ }, ({ path }) => ({ path, external: true }));
    },
  };
}

/** Gives the paths of the libraries' files that went in. */
export async function writeBundles({ main, ...libraries }) {
  const inputs = new Set();

  async function bundle(contents, format, ...plugins) {
    const { outputFiles } = await build({
      stdin: { contents, resolveDir: process.cwd() },
      bundle: true,
      platform: "node",
      target: "node20",
      format,
      // Jest cannot run import() unless Node is given a flag.
      supported: { "dynamic-import": format === "esm" },
      banner: { js: `${format === "esm" ? "" : '"use strict";\n'}${FIND_WEB_APIS}` },
      define: Object.fromEntries(WEB_APIS.map((name) => [name, `webApis.${name}`])),
      // Names are kept for stack traces.
      minifySyntax: true,
      minifyWhitespace: true,
      lineLimit: 200,
      legalComments: "none",
      plugins: [...plugins, deferred(inputs)],
      write: false,
    });
    return outputFiles[0].text;
  }

  async function exportsOf(source) {
    const options = {
      bundle: true,
      packages: "external",
      platform: "node",
      format: "esm",
      metafile: true,
      write: false,
    };
    const { metafile } = await build({ entryPoints: [`${source}.ts`], ...options });
    return Object.values(metafile.outputs)[0].exports;
  }

  const worker = JSON.stringify(await bundle('import "./src/worker.ts";', "iife"));
  writeFileSync("dist/worker.js", `export default ${worker};\n`);
  writeFileSync("dist/worker.cjs", `module.exports = ${worker};\n`);

  // One file holds all three, so that they share their classes.
  const core = Object.entries(libraries).map(([name, source]) => `export * as ${name} from "./${source}.ts";`).join("");
  writeFileSync("dist/core.js", await bundle(core, "esm", workerFrom("worker.js")));
  writeFileSync("dist/core.cjs", await bundle(core, "cjs", workerFrom("worker.cjs")));
  for (const [name, source] of Object.entries(libraries)) {
    const members = await exportsOf(source);
    writeFileSync(
      `dist/${name}.js`,
      `${selfTypes(name)}import { ${name} } from "./core.js";\nexport const { ${members.join(", ")} } = ${name};\n`,
    );
    const lines = members.map((member) => `exports.${member} = ${name}.${member};\n`);
    writeFileSync(`dist/${name}.cjs`, `const { ${name} } = require("./core.cjs");\n${lines.join("")}`);
  }

  const preload = await bundle('import "./tools/build/preload.cjs";', "iife");
  writeFileSync("dist/preload.txt", preload);
  const contents = `export const preloadProgram = () => ${JSON.stringify(preload)};`;
  const withPreload = {
    name: "preload",
    setup: (build) => build.onLoad({ filter: /preload_program\.ts$/ }, () => ({ contents })),
  };
  writeFileSync("dist/command.js", await bundle(`export * from "./${main}.ts";`, "esm", withPreload));
  writeFileSync("dist/main.js", `${selfTypes("main")}export { main } from "./command.js";\n`);
  writeFileSync("dist/main.cjs", 'exports.main = async () => (await import("./main.js")).main();\n');
  writeFileSync("dist/cli.js", '#!/usr/bin/env node\nimport { main } from "./command.js";\n\nmain();\n');
  chmodSync("dist/cli.js", 0o755);
  return inputs;
}

function selfTypes(name) {
  return `/* @ts-self-types="./deno_types/${name}.entry.d.ts" */\n`;
}
