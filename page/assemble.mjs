// Joins this folder into src/admin/page_text.ts. No runtime, registry or compiler has trouble with a plain string.
import { readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const TARGET = pathOf("../src/admin/page_text.ts");

function bundled(name) {
  const { outputFiles, warnings } = buildSync({
    entryPoints: [pathOf(name)],
    bundle: true,
    absWorkingDir: pathOf(".."),
    write: false,
  });
  if (warnings.length > 0) process.exit(1);
  return outputFiles[0].text;
}

const html = readFileSync(pathOf("index.html"), "utf8")
  .replace(/<link rel="stylesheet" href="(.*?)">/, (_, name) => `<style nonce="{{nonce}}">\n${bundled(name)}</style>`)
  .replace(/<script src="(.*?)">/, (_, name) => `<script nonce="{{nonce}}">\n${bundled(name)}`);
const text = `// deno-fmt-ignore-file
/** Written from the folder page/ by "npm run page". Edit the files there. */
export const PAGE_TEXT: string = \`${html.replace(/[\\`]|\$\{/g, "\\$&")}\`;
`;

if (!process.argv.includes("--check")) writeFileSync(TARGET, text);
else if (readFileSync(TARGET, "utf8") !== text) {
  console.error('src/admin/page_text.ts is older than page/: run "npm run page"');
  process.exit(1);
}
