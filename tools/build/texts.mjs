// This file is bundled into the packages. It holds the texts of the deferred modules, all in one run: a mark, and then
// each name and each text, every one followed by a NUL. Node and Bun read that from a file as bytes, which takes a
// third of the time that they need to skim it as a string in a script.
import { builtin } from "../../src/runtime/builtin.ts";

/** A string, a Buffer, or a function that gives either. */
let texts;

/** The first call counts, since every entry point brings the same. */
export function useTexts(given) {
  texts ??= given;
}

export function allTexts() {
  if (typeof texts === "function") texts = texts();
  // Bytes that came from another thread are no longer a Buffer.
  if (typeof texts !== "string" && !texts.latin1Slice) texts = builtin("node:buffer").Buffer.from(texts.buffer);
  return texts;
}

export function textOf(name) {
  const [all, key] = [allTexts(), `\0${name}\0`];
  const start = all.indexOf(key) + key.length;
  if (start < key.length) throw new Error(`matchd was built without ${name}`);
  const end = all.indexOf("\0", start);
  return typeof all === "string" ? all.slice(start, end) : all.toString("utf8", start, end);
}

/**
 * Undefined where a bundler has left the file behind, or where reading it needs a permission. `locate` may throw. It
 * does without `readFileSync`, which tests often replace.
 */
export function readTexts(locate, mark, size) {
  if (globalThis.Deno) return undefined;
  try {
    const { closeSync, openSync, readSync } = builtin("node:fs");
    const [bytes, file] = [builtin("node:buffer").Buffer.allocUnsafeSlow(size), openSync(locate(), "r")];
    try {
      return readSync(file, bytes, 0, size, 0) === size && bytes.toString("latin1", 0, mark.length) === mark
        ? bytes
        : undefined;
    } finally {
      closeSync(file);
    }
  } catch {
    return undefined;
  }
}
