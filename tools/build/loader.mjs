// This file is bundled into the packages. It loads a deferred module when one of its members is first used.
import { builtin } from "../../src/runtime/builtin.ts";
import { requireSupportedRuntime } from "../../src/runtime/versions.ts";
import { textOf } from "./texts.mjs";

requireSupportedRuntime();

/** What the program itself holds, by name: the text of a CommonJS module, or a function that gives its exports. */
const modules = {};
const loaded = new Map();

export function register(table) {
  Object.assign(modules, table);
}

function compile(name, parameters, text) {
  try {
    return new Function(...parameters, `${text}\n//# sourceURL=matchd/${name}`);
  } catch (error) {
    if (error.name !== "EvalError") throw error;
    // Node was started with --disallow-code-generation-from-strings.
    return builtin("node:vm").compileFunction(text, parameters);
  }
}

function evaluate(name) {
  if (name.startsWith("node:") || name === "buffer") return builtin(name);
  const source = modules[name] ?? textOf(name);
  if (typeof source === "function") return source();
  const module = { exports: {} };
  compile(name, ["module", "exports", "require", "webApis"], source)(module, module.exports, standIn, webApis);
  return module.exports;
}

export function load(name) {
  if (!loaded.has(name)) loaded.set(name, evaluate(name));
  return loaded.get(name);
}

/** What the bundler and `await` look for in any module. */
const PROBES = ["__esModule", "then"];

/** Each member becomes the object's own at its first use. They are inherited, because esbuild copies own members. */
export function standIn(name) {
  const get = (_, member, importer) =>
    PROBES.includes(member)
      ? undefined
      : Object.defineProperty(importer, member, { value: load(name)[member] })[member];
  return Object.create(new Proxy({}, { get }));
}
