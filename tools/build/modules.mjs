// Every module as the text of a CommonJS module, with what it imports and exports. A name is a path in the project, or
// what the source imports a library by.
import { readFileSync } from "node:fs";
import { basename, posix, relative, sep } from "node:path";
import process from "node:process";
import { build } from "esbuild";

/** Web APIs that Jest's jsdom hides, or has only a part of. */
const WEB_APIS = ["TextEncoder", "TextDecoder", "crypto", "Request", "Response"];

export const COMMON = {
  bundle: true,
  platform: "node",
  target: "node20",
  define: Object.fromEntries(WEB_APIS.map((name) => [name, `webApis.${name}`])),
  // Names are kept for stack traces.
  minifySyntax: true,
  minifyWhitespace: true,
  legalComments: "none",
  write: false,
};

export function nameOf({ path, resolveDir }) {
  return path.startsWith(".") ? posix.join(relative(process.cwd(), resolveDir).replaceAll(sep, "/"), path) : path;
}

/** Importing it would create its streams, and under Jest would miss the test's own copy. */
export const globalProcess = {
  name: "process",
  setup(build) {
    build.onResolve({ filter: /^node:process$/ }, ({ path }) => ({ path, namespace: "process" }));
    build.onLoad({ filter: /./, namespace: "process" }, () => ({ contents: "export default globalThis.process" }));
  },
};

/** A CommonJS module with the same exports. esbuild's own conversion costs a getter and a copy for each. */
function asCommonJs(name, exports) {
  return {
    contents: `import { ${exports} } from "./${name}"; module.exports = { ${exports} };`,
    resolveDir: process.cwd(),
  };
}

function eachAlone(exportsOf) {
  return {
    name: "alone",
    setup(build) {
      build.onResolve({ filter: /./ }, (args) => {
        if (args.kind === "entry-point") return exportsOf && { path: nameOf(args), namespace: "whole" };
        return args.namespace === "whole" ? null : { path: nameOf(args), external: true };
      });
      build.onLoad({ filter: /./, namespace: "whole" }, ({ path }) => asCommonJs(path, exportsOf(path)));
    },
  };
}

/** Gives the project's modules by name. */
export async function ownModules(names) {
  const options = { ...COMMON, entryPoints: names.map((name, i) => ({ in: name, out: String(i) })), outdir: "." };
  const { metafile } = await build({
    ...options,
    format: "esm",
    metafile: true,
    plugins: [globalProcess, eachAlone()],
  });
  const modules = new Map(names.map((name, i) => {
    const { imports, exports } = metafile.outputs[`${i}.js`];
    const paths = (list) => list.map(({ path }) => path);
    return [name, {
      imports: paths(imports),
      dynamicImports: paths(imports.filter(({ kind }) => kind === "dynamic-import")),
      exports,
    }];
  }));
  const { outputFiles } = await build({
    ...options,
    format: "cjs",
    banner: { js: '"use strict";' },
    supported: { "dynamic-import": false },
    // The two modules that use it are replaced.
    logOverride: { "empty-import-meta": "silent" },
    plugins: [globalProcess, eachAlone((name) => modules.get(name).exports)],
  });
  for (const { path, text } of outputFiles) modules.get(names[parseInt(basename(path))]).text = text;
  return modules;
}

/** The members that these files import from a library. */
function importedMembers(name, files) {
  const source = files.map((path) => readFileSync(path, "utf8")).join("");
  const lists = [...source.matchAll(new RegExp(`^import (?!type )([^;]*) from "${name}"`, "gm"))].map(([, list]) =>
    list
  );
  if (lists.some((list) => list[0] !== "{")) throw new Error(`${name} is imported whole: import its members by name`);
  const members = lists.flatMap((list) => list.slice(1, -1).split(",")).map((item) => item.trim().split(" ")[0]);
  return [...new Set(members)].filter((member) => member !== "" && member !== "type");
}

/** Gives as much of a library as `importers` use as one module, and the paths of its files. */
export async function library(name, importers) {
  const { outputFiles, metafile } = await build({
    stdin: { contents: `export { ${importedMembers(name, importers)} } from "${name}";`, resolveDir: process.cwd() },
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
  return { imports: [], dynamicImports: [], text: outputFiles[0].text, files: Object.keys(metafile.inputs) };
}
