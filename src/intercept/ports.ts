/** Leads the sockets of `node:net`, and so all that is built on them, to the port that a rule's `ports` gives. */
import type { LookupFunction, Socket, TcpSocketConnectOpts } from "node:net";
import { builtin } from "../runtime/builtin.ts";
import { type Address, lookUp, needsNoLookup, portAt } from "./lookup.ts";
import { callBack } from "./lookup_function.ts";
import type { Patches } from "./patches.ts";
import type { Current } from "./target.ts";

/** A socket tries all its addresses on one port, which is the first one's. */
export function onOnePort(addresses: readonly Address[], asked: number): { port: number; lookup: LookupFunction } {
  const port = portAt(addresses[0], asked);
  const found = addresses.filter((each) => portAt(each, asked) === port).map(({ address, family }) => ({
    address,
    family,
  }));
  const lookup: LookupFunction = (_name, { all }, done) =>
    callBack(
      Promise.resolve(),
      () => all ? done(null, found) : done(null, found[0].address, found[0].family),
      () => {},
    );
  return { port, lookup };
}

/** `net.connect()` passes its arguments on as one list. */
function readArguments(given: unknown[]): [Partial<TcpSocketConnectOpts> & { path?: string }, unknown[]] {
  const args = Array.isArray(given[0]) ? given[0] : given;
  const options = typeof args[0] === "object" ? args[0] : { port: args[0], host: args[1] };
  return [options ?? {}, args.filter((value) => typeof value === "function")];
}

export function patchPorts(patches: Patches, current: Current): void {
  patches.wrap<Socket>(builtin("node:net").Socket.prototype, "connect", (original, args, socket) => {
    const target = current();
    if (!target?.hasPorts()) return original();
    const [options, listeners] = readArguments(args);
    const { host = "localhost", path, lookup: callersOwn } = options;
    if (path || callersOwn || needsNoLookup(target, host)) return original();

    const lookup: LookupFunction = (name, given, done) =>
      callBack(lookUp(target, name, given), (addresses) => {
        const way = onOnePort(addresses, Number(options.port));
        if (way.port === Number(options.port) || !socket.connecting) return way.lookup(name, given, done);
        // The port was fixed before the look-up began. So this attempt is left waiting, and another takes its place.
        Object.assign(socket, { connecting: false });
        original([{ ...options, ...way }]);
      }, (error) => done(error, ""));
    return original([{ ...options, lookup }, ...listeners]);
  });
}
