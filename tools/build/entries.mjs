// The small files that users import, and the texts of the deferred modules in the forms that those files need.
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { FOR_BUN } from "./program.mjs";

/** Bundlers and file tracers follow the first branch. A tracer leaves the file a module, which has no `require`. */
const REQUIRE_IN_MODULE = `(typeof require === "function" ? require("../core_texts.cjs")
  : process.getBuiltinModule("node:module").createRequire(import.meta.url)("../core_texts.cjs"))`;

function asciiLiteral(text) {
  const escaped = (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(/[^\0-\x7f]/g, escaped);
}

export function selfTypes(name) {
  return `/* @ts-self-types="./deno_types/${name}.entry.d.ts" */\n`;
}

/** Writes `name`.js and node/`name`.txt, and gives the run of texts with the arguments that `readTexts` checks it by. */
export function writeTexts(name, table) {
  const parts = table.flat();
  if (parts.some((part) => part.includes("\0"))) throw new Error(`A module of ${name} has a NUL: write it as \\0`);
  const body = `\0${parts.join("\0")}\0`;
  const mark = `matchd ${createHash("sha256").update(body).digest("hex").slice(0, 16)}`;
  const literal = asciiLiteral(mark + body);
  mkdirSync("dist/node", { recursive: true });
  writeFileSync(`dist/node/${name}.txt`, mark + body);
  writeFileSync(`dist/${name}.js`, `${FOR_BUN}\nexport default ${literal};\n`);
  return { literal, checks: `"${mark}", ${Buffer.byteLength(mark + body)}` };
}

/**
 * Each entry point in three forms. The plain module imports the texts, so it works anywhere. The other two read them, or
 * else `require` them, which is what a bundler makes of it.
 */
export function writeLibraryEntries(libraries, modules, table) {
  const { literal, checks } = writeTexts("core_texts", table);
  writeFileSync("dist/core_texts.cjs", `module.exports = ${literal};\n`);
  for (const [name, source] of Object.entries(libraries)) {
    const [members, loading] = [modules.get(`${source}.ts`).exports, `load("${source}.ts")`];
    const exporting = `export const { ${members.join(", ")} } = ${loading};\n`;
    // They are read at once, before a test can fake the file system or an upgrade replace the file. On Bun that would
    // load node:fs, which a plain mock never needs.
    const reading = (path, otherwise) =>
      `const read = () => readTexts(() => ${path}, ${checks}) ?? ${otherwise};
useTexts(${name === "testing" ? "globalThis.Bun ? read : " : ""}read());\n`;
    writeFileSync(
      `dist/${name}.js`,
      `${selfTypes(name)}import { load, useTexts } from "./core.js";
import texts from "./core_texts.js";
useTexts(texts);\n${exporting}`,
    );
    writeFileSync(
      `dist/node/${name}.js`,
      `${FOR_BUN}\nimport { load, readTexts, useTexts } from "../core.js";
${reading('new URL("./core_texts.txt", import.meta.url)', REQUIRE_IN_MODULE)}${exporting}`,
    );
    writeFileSync(
      `dist/${name}.cjs`,
      `const { load, readTexts, useTexts } = require("./core.cjs");
${reading("`${__dirname}/node/core_texts.txt`", 'require("./core_texts.cjs")')}const entry = ${loading};
${members.map((member) => `exports.${member} = entry.${member};\n`).join("")}`,
    );
  }
}

/** What the command's entry point takes for `dispatch.ts`. */
export function commandStarter(table) {
  const { checks } = writeTexts("command_texts", table);
  return `export async function run(args) {
    const { readTexts, run, useTexts } = await import("./command.js");
    const bytes = readTexts(() => new URL("./node/command_texts.txt", import.meta.url), ${checks});
    useTexts(bytes ?? (await import("./command_texts.js")).default);
    return run(args);
  }`;
}
