/** Two facts of macOS, on Linux. */
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { folder, IS_LINUX, run } from "./harness.ts";
import { inOwnNetwork } from "./runtimes.ts";

export const LIKE_MACOS_NEEDS = IS_LINUX ? ["unshare", "ip"] : [];

/** Only 127.0.0.1 is configured, and what is sent to the rest of 127/8 gets no reply at all. */
const ONE_LOOPBACK = `ip address del 127.0.0.1/8 dev lo
ip address add 127.0.0.1/32 dev lo
ip link add silent arp off type veth peer name nobody
ip link set silent up
ip link set nobody up
echo 1 >/proc/sys/net/ipv4/conf/silent/route_localnet
ip route add 127.0.0.0/8 dev silent src 127.0.0.1
exec "$@"`;

/** Runs a command with one loopback address, and with TMPDIR behind a link. Another system is taken as it is. */
export function runLikeMacOs(defer, command, options = {}) {
  if (!IS_LINUX) return run(command, options);
  const path = folder(defer, { "etc/resolv.conf": "", "private/.keep": "" });
  symlinkSync("private", join(path, "var"));
  return run(inOwnNetwork(join(path, "etc"), ["sh", "-ec", ONE_LOOPBACK, "sh", ...command]), {
    ...options,
    env: { ...options.env, TMPDIR: join(path, "var") },
  });
}
