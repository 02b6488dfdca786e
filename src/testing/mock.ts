import { Resolver } from "node:dns/promises";
import { readAdditions } from "../formats/registry/records_map.ts";
import { readValues } from "../formats/tree/reader.ts";
import { treeOf } from "../formats/tree/tree.ts";
import { readFile } from "../runtime/files.ts";
import { shared } from "../runtime/shared.ts";
import { start } from "../server/choose_thread.ts";
import { codeAdapter, type Thrown } from "./code_adapter.ts";
import { readHistory, waitForEntry } from "./history.ts";
import { lookupAt } from "./lookup_function.ts";
import { HOST, planOf } from "./options.ts";
import type { MockDns, MockOptions } from "./types.ts";

const DEFAULT_WAIT = 2000;

const running = shared("runningMocks", () => new Set<MockDns>());

/** The mocks that have been started and not closed. */
export function runningMocks(): MockDns[] {
  return [...running];
}

/** Closes every running mock, for a suite's global teardown. */
export async function closeAllMocks(): Promise<void> {
  await Promise.all(runningMocks().map((mock) => mock.close()));
}

/**
 * Starts a DNS server for one test on a free loopback port. It forwards nothing unless told to.
 *
 * ```ts
 * import { mockDns } from "@matchd/core/testing";
 *
 * await using dns = await mockDns({ records: { "shop.test": { a: "10.0.0.1" } } });
 * console.log(await dns.resolver().resolve4("shop.test"));
 * ```
 */
export async function mockDns(options: MockOptions = {}): Promise<MockDns> {
  const thrown: Thrown[] = [];
  const readOptions = { readFile, code: codeAdapter(thrown) };
  const plan = planOf(options, readOptions);
  const keyNames = plan.definitions.keys.map(({ name }) => name);
  const { addresses: { port, endpoints }, controls } = await start(plan, {}, options.worker);
  const address = `${HOST}:${port}`;
  const mock: MockDns = {
    port,
    address,
    endpoints,
    nameServer: { ipAddr: HOST, port },
    lookup: lookupAt(address),
    resolver(resolverOptions) {
      const resolver = new Resolver(resolverOptions);
      resolver.setServers([address]);
      return resolver;
    },
    async use(...rules) {
      await controls.use(readValues("use()", readOptions, (reader) => readAdditions(reader, treeOf(rules), keyNames)));
    },
    rules: () => controls.rules(),
    async reset() {
      await controls.reset();
      thrown.length = 0;
    },
    history: (filter = {}) => readHistory(controls, filter),
    clearHistory: () => controls.clearHistory(),
    waitFor: (filter = {}, { timeout = DEFAULT_WAIT } = {}) => waitForEntry(controls, filter, timeout),
    async verify() {
      const problems = [
        ...await controls.verify(options.unmatched?.toLowerCase() === "error"),
        ...thrown.map(({ message }) => message),
      ];
      if (problems.length === 0) return;
      throw new Error(
        `The DNS mock was not used as expected:\n${problems.map((problem) => `- ${problem}`).join("\n")}`,
        thrown[0] && { cause: thrown[0].cause },
      );
    },
    close() {
      running.delete(mock);
      return controls.close();
    },
    [Symbol.asyncDispose]: () => mock.close(),
  };
  running.add(mock);
  return mock;
}
