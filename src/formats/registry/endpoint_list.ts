/** Endpoints in their URL, list and mapping forms, alone or in a list. */
import { parseName } from "../../dns/name.ts";
import {
  buildEndpoint,
  type Endpoint,
  isEncrypted,
  parseEndpoint,
  TRANSPORTS,
  type Upstream,
  type Use,
} from "../../model/endpoint.ts";
import { keyword } from "../../text/choice.ts";
import { quote, TextError } from "../../text/errors.ts";
import { suggest } from "../../text/suggest.ts";
import type { Reader } from "../tree/reader.ts";
import { isNull, itemsOf, type Tree, valueAt } from "../tree/tree.ts";

/** A file may leave a value null for its default, as the gem's do. Code leaves the key out. */
function isLeftToDefault(tree: Tree): boolean {
  return tree.at >= 0 && isNull(tree);
}

function isListForm(tree: Tree): boolean {
  const first = tree.kind === "list" ? tree.items[0] : undefined;
  return first?.kind === "scalar" && TRANSPORTS.some((protocol) => protocol === keyword(first.text));
}

function readEndpoint(reader: Reader, tree: Tree, label: string, use: Use, more: "key"[] = []): Endpoint | undefined {
  if (tree.kind !== "list" && tree.kind !== "map") {
    return reader.parsed(tree, label, (text) => parseEndpoint(text, use));
  }
  const before = reader.problems.count;
  const fields = tree.kind === "map"
    ? reader.fields(tree, ["protocol", "ip", "port", "path", "ca", "server_name", ...more])
    : { protocol: tree.items[0], ip: tree.items[1], port: tree.items[2] };
  if (!fields.ip || (tree.kind === "list" && tree.items.length > 3)) {
    return reader.fail(tree, `${label} needs a protocol, an ip and a port: write it like ["udp", "127.0.0.1", 15353]`);
  }
  const given = (tree: Tree | undefined): Tree | undefined => tree && isLeftToDefault(tree) ? undefined : tree;
  const protocol = reader.choice(given(fields.protocol), "protocol", TRANSPORTS);
  const port = reader.integer(given(fields.port), "port", 0xffff, use === "listen" ? 0 : 1);
  const endpoint = reader.parsed(fields.ip, label, (host) => buildEndpoint(protocol, host, port?.toString(), use));
  if (!endpoint || reader.problems.count > before) return undefined;
  if (!fields.path && !fields.ca && !fields.server_name) return endpoint;
  if (!isEncrypted(endpoint)) {
    return reader.fail(tree, "path, ca and server_name need the protocol tls or https: set it, or remove them");
  }
  return {
    ...endpoint,
    path: reader.parsed(fields.path, "path", (text) => text.replace(/^\/?/, "/")),
    ca: reader.path(fields.ca, "ca"),
    serverName: reader.parsed(fields.server_name, "server_name", String),
  };
}

function endpointTrees(tree: Tree): readonly Tree[] {
  return isListForm(tree) ? [tree] : itemsOf(tree);
}

export function readEndpoints(reader: Reader, tree: Tree, label: string, use: Use): Endpoint[] {
  const trees = endpointTrees(tree);
  if (trees.length === 0 && use === "listen") {
    reader.fail(tree, `${label} is empty: name an endpoint such as 127.0.0.1:15353`);
  }
  return trees.flatMap((item) => readEndpoint(reader, item, label, use) ?? []);
}

export function readSecondaries(reader: Reader, tree: Tree, keyNames: readonly string[]): Endpoint[] {
  return endpointTrees(tree).flatMap((item) => {
    const endpoint = readEndpoint(reader, item, "notify", "upstream", ["key"]);
    const key = reader.parsed(valueAt(item, "key"), "key", (text) => {
      const name = parseName(text).toLowerCase();
      if (keyNames.includes(name)) return name;
      throw new TextError(`${quote(text)} is not a key: ${suggest(name, keyNames, 'add it under "keys"')}`);
    });
    return endpoint ? { ...endpoint, key } : [];
  });
}

/** Endpoints mixed with `system`. The word `none` gives an empty list. */
export function readUpstreams(reader: Reader, tree: Tree, label: string): Upstream[] {
  if (isLeftToDefault(tree)) return ["system"];
  const trees = endpointTrees(tree);
  reader.spend(tree, trees.length);
  return trees.flatMap((item): Upstream | Upstream[] => {
    const word = item.kind === "scalar" ? keyword(item.text) : "";
    if (word === "system") return word;
    if (word !== "none") return readEndpoint(reader, item, label, "upstream") ?? [];
    if (trees.length > 1) reader.fail(item, `${label}: "none" cannot stand beside other resolvers: remove it or them`);
    return [];
  });
}
