// This file is bundled into the packages. It loads a deferred module when one of its members is first used.
import { builtin } from "../../src/runtime/builtin.ts";
import { requireSupportedRuntime } from "../../src/runtime/versions.ts";

requireSupportedRuntime();

/** By name: the text of a CommonJS module, or a function that gives the exports of one that is bundled as code. */
const modules = {};
const loaded = new Map();

export function register(table) {
  Object.assign(modules, table);
}

/** The modules that are text, for a Worker to use as well. */
export function texts() {
  return Object.fromEntries(Object.entries(modules).filter(([, source]) => typeof source === "string"));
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
  const source = modules[name];
  if (source === undefined) return builtin(name);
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
