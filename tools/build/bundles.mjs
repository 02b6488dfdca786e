// The JavaScript in dist/.
import { mkdirSync, writeFileSync } from "node:fs";
import { posix } from "node:path";
import { build } from "esbuild";

const COMMON = {
  bundle: true,
  platform: "node",
  target: "node20",
  alias: { "buffer": "./tools/build/shims/buffer.mjs", "node:process": "./tools/build/shims/process.mjs" },
};

const asCommonJs = (file) => file.replace(/\.js$/, ".cjs");
const fromDist = (file) => `./${posix.relative("dist", file)}`;

/** Each library as one module, and as one of CommonJS. Gives the paths of the files that went in. */
export async function writeLibraries(libraries) {
  const inputs = [];
  for (const [name, outfile] of Object.entries(libraries)) {
    const members = Object.keys(await import(name)).filter((member) => /^\w+$/.test(member));
    const options = { ...COMMON, stdin: { contents: `export { ${members} } from "${name}";`, resolveDir: "." } };
    const { metafile } = await build({ ...options, format: "esm", outfile, metafile: true });
    await build({ ...options, format: "cjs", outfile: asCommonJs(outfile) });
    inputs.push(...Object.keys(metafile.inputs));
  }
  return inputs;
}

/** Bundles a program into a module whose export `text` holds it, line for line. */
async function writeProgram(name, entry, options) {
  const { outputFiles: [{ text }] } = await build({ ...COMMON, ...options, entryPoints: [entry], write: false });
  const header = `// ${entry} and all that it imports, as text.\n`;
  const literal = `\`${text.replace(/[\\`]|\$\{/g, "\\$&")}\``;
  mkdirSync("dist/programs", { recursive: true });
  writeFileSync(`dist/programs/${name}.js`, `${header}export const text = ${literal};\n`);
  writeFileSync(`dist/programs/${name}.cjs`, `${header}exports.text = ${literal};\n`);
  writeFileSync(`dist/programs/${name}.d.ts`, "export const text: string;\n");
}

export async function writePrograms() {
  await writeProgram("worker", "src/worker.ts", { format: "iife", banner: { js: '"use strict";' } });
  // Every Node that a command starts loads this, from the first that has NODE_OPTIONS. One that is too old does nothing.
  await writeProgram("preload", "src/intercept/command/preload_entry.ts", {
    format: "iife",
    target: "node8",
    banner: { js: '"use strict";\ntry {' },
    footer: { js: "} catch (_) {}" },
  });
}

/** Leaves the libraries and the programs in their own files. */
function leavingOut(libraries, rename = (file) => file) {
  const resolve = ({ path }) => {
    const file = libraries[path] ?? /dist\/programs\/.*/.exec(path)?.[0];
    return file && { path: rename(fromDist(file)), external: true, sideEffects: false };
  };
  return { name: "leave out", setup: (build) => build.onResolve({ filter: /./ }, resolve) };
}

export async function writePackage({ main, ...entries }, libraries) {
  const webApis = ["TextEncoder", "TextDecoder", "crypto", "Request", "Response"];
  const options = {
    ...COMMON,
    sourcemap: true,
    inject: ["./tools/build/shims/web_apis.mjs"],
    define: Object.fromEntries(webApis.map((name) => [name, `webApis.${name}`])),
  };
  const modules = { ...options, format: "esm", splitting: true, outdir: "dist", plugins: [leavingOut(libraries)] };
  await build({ ...modules, entryPoints: entries, chunkNames: "shared-[hash]" });
  await build({ ...modules, entryPoints: { main, cli: "cli.ts" }, chunkNames: "cli-[name]-[hash]" });

  // esbuild does not split CommonJS, so one file holds all the entry points, which share their classes.
  const contents = Object.entries(entries).map(([name, source]) => `export * as ${name} from "./${source}";`).join("");
  await build({
    ...options,
    stdin: { contents, resolveDir: "." },
    format: "cjs",
    outfile: "dist/core.cjs",
    banner: { js: '"use strict";' },
    // Jest cannot run import() unless Node is given a flag.
    supported: { "dynamic-import": false },
    plugins: [leavingOut(libraries, asCommonJs)],
  });
  for (const name of Object.keys(entries)) {
    const members = Object.keys(await import(`../../dist/${name}.js`));
    const lines = members.map((member) => `exports.${member} = ${name}.${member};\n`);
    writeFileSync(`dist/${name}.cjs`, `const { ${name} } = require("./core.cjs");\n${lines.join("")}`);
  }
  writeFileSync("dist/main.cjs", 'exports.main = async () => (await import("./main.js")).main();\n');
}
