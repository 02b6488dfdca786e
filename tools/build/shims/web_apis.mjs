// Jest's jsdom hides some web APIs, and has only a part of others. The runtime's own global object has them all,
// and no module gives `Request`, so under jsdom alone this one word is compiled.
const vm = typeof document === "object" ? globalThis.process?.getBuiltinModule?.("node:vm") : undefined;

export const webApis = vm ? vm.runInThisContext("globalThis") : globalThis;
