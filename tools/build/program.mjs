// One program as the text of one file.
import process from "node:process";
import { build, transform } from "esbuild";
import { deferred, withStandIns } from "./deferred.mjs";
import { COMMON, globalProcess } from "./modules.mjs";

/** Bun runs a file that begins with this as it is, and reads it as Latin-1. */
export const FOR_BUN = "// @bun";

const FIND_WEB_APIS = `const webApis = typeof document === "object" && typeof process === "object"
  ? process.getBuiltinModule("node:vm").runInThisContext("globalThis")
  : globalThis;`;

/** Every bundle is made as CommonJS, since only there is an import of a deferred module a plain call. */
function asModule(script) {
  const toExport = (_, list) => `export${list.replace(/(\w+):(\w+)/g, "$2 as $1")};`;
  return script.replace(/module\.exports=(\{[^{}]*\});\s*$/, toExport);
}

/** esbuild continues a long string on the next line, and Rollup's CommonJS plugin would indent that into the string. */
function withWholeStrings(script) {
  return script.replace(/\\[^]/g, (escape) => escape === "\\\n" ? "" : escape);
}

/** `exported` are names that `source` imports. `parts` says what is deferred. */
export async function program(modules, source, { isModule = false, exported, parts, plugins = [] }) {
  const { outputFiles: [output] } = await build({
    ...COMMON,
    stdin: { contents: exported ? `${source} module.exports = { ${exported} };` : source, resolveDir: process.cwd() },
    format: "cjs",
    // Jest cannot run import() unless Node is given a flag.
    supported: { "dynamic-import": isModule },
    plugins: [...plugins, globalProcess, deferred(modules, parts)],
  });
  const script = withStandIns(output.text);
  const { code } = await transform(isModule ? asModule(script) : script, {
    banner: `${isModule ? FOR_BUN : '"use strict";'}\n${FIND_WEB_APIS}`,
    minifyWhitespace: true,
    // Node prints the whole line on which an uncaught error was thrown.
    lineLimit: 200,
  });
  const foreign = /.{0,40}[^\0-\x7f]/.exec(code);
  if (foreign) throw new Error(`A regular expression is not ASCII, so write it with \\u escapes: ${foreign}`);
  return withWholeStrings(code);
}
