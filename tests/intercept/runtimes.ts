import { join } from "node:path";
import { ROOT } from "../support/harness.ts";
import { RUNTIMES } from "../support/runtimes.ts";

const [node, ...others] = RUNTIMES;
const NEEDS = ["unshare", "ip", "openssl"];

/** Interception leans on private hooks, so it is also tried on the newer Nodes that `.ci/install-nodes` fetches. */
export const INTERCEPTED = [
  { ...node, command: ["node", "--experimental-websocket"], needs: NEEDS },
  ...[24, 26].map((version) => {
    const program = join(ROOT, `build/node${version}/bin/node`);
    return { ...node, name: `Node ${version}`, command: [program], needs: [...NEEDS, program] };
  }),
  ...others.map((runtime) => ({ ...runtime, needs: NEEDS })),
];
