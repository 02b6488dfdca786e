// An esbuild plugin that bundles some modules as text, to be compiled when one of their members is first used. A runtime
// skims text many times faster than it parses code, so a test file pays only for what it needs.
import process from "node:process";
import { nameOf } from "./modules.mjs";

const LOADER = "./tools/build/loader.mjs";

/** The roots and what they import, each after its imports. */
function reached(modules, roots, mayEnter = () => true, found = new Set()) {
  for (const name of roots) {
    if (found.has(name)) continue;
    reached(modules, modules.get(name).imports.filter((next) => modules.has(next) && mayEnter(next)), mayEnter, found);
    found.add(name);
  }
  return found;
}

/** Gives all the modules of a bundle, those that go in as code, and those that go in as text. */
export function partition(modules, { roots, isDeferred, loaded = [] }) {
  const code = reached(modules, roots, (name) => name.endsWith(".ts") && !isDeferred(name));
  const all = [...reached(modules, [...roots, ...loaded])];
  return { all, code, texts: all.filter((name) => !code.has(name)) };
}

/**
 * `roots` and what they import are bundled as code, except for what `isDeferred` and what lies only behind that. The
 * runtime's own modules and the libraries are always deferred. `loaded` are the modules that the program may `load()`.
 * It must import "deferred:all" first. The texts that are `given` are left out, and must be passed to `useTexts()`.
 */
export function deferred(modules, { roots, isDeferred, loaded = [], given = [] }) {
  const { all, code, texts } = partition(modules, { roots, isDeferred, loaded });
  const byName = new Set([
    ...loaded,
    ...texts.flatMap((name) => modules.get(name).imports),
    ...all.flatMap((name) => modules.get(name).dynamicImports),
  ]);

  // In this order, all that a deferred module needs is registered before any module can use it.
  const parts = ["texts", ...all.filter((name) => code.has(name) && byName.has(name))];
  function contentsOf(part) {
    if (part === "all") return parts.map((part) => `import "deferred:${part}";`).join("");
    const registering = (entries) => `import { register } from "${LOADER}"; register({ ${entries} });`;
    if (part === "texts") {
      const own = texts.filter((name) => !given.includes(name));
      const entries = own.map((name) => `"${name}": ${JSON.stringify(modules.get(name).text)}`);
      // The calls of standIn are put in later, so until then something else has to keep it in the bundle.
      return `import { standIn } from "${LOADER}"; ${registering([...entries, "standIn"])}`;
    }
    const { exports } = modules.get(part);
    return `import { ${exports} } from "./${part}"; ${registering(`"${part}": () => ({ ${exports} })`)}`;
  }

  const source = (contents) => ({ contents, resolveDir: process.cwd() });
  return {
    name: "deferred",
    setup(build) {
      build.onResolve({ filter: /^deferred:/ }, ({ path }) => ({ path: path.split(":")[1], namespace: "part" }));
      build.onLoad({ filter: /./, namespace: "part" }, ({ path }) => source(contentsOf(path)));
      build.onResolve({ filter: /./ }, (args) => {
        const path = nameOf(args);
        // For a dynamic import, esbuild would wrap each module behind it in a function, which is then parsed twice.
        const isLater = path.startsWith("node:") || texts.includes(path) || args.kind === "dynamic-import";
        return isLater ? { path: `later:${path}`, external: true, sideEffects: false } : null;
      });
    },
  };
}

/** Finishes a CommonJS bundle that the plugin made. esbuild's wrappers for the same would take Bun a tenth of the import. */
export function withStandIns(text) {
  if (!text.includes("function standIn(")) throw new Error("The loader's standIn has been renamed or left out");
  return text.replace(/\brequire\("later:/g, 'standIn("')
    .replace(/\bimport\("later:([^"]+)"\)/g, 'Promise.resolve(standIn("$1"))');
}
