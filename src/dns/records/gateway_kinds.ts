/** The fields of IPSECKEY and AMTRELAY, in which a number says what form the host after it has. */
import { quote, TextError } from "../../text/errors.ts";
import { concat, toHex } from "../bytes.ts";
import { parseInteger } from "../protocol.ts";
import { WireError } from "../wire/wire_error.ts";
import type { Kind } from "./cursor.ts";
import { ipv4, ipv6, name } from "./kinds.ts";

const nobody: Kind = {
  parse(text) {
    const word = text.take();
    if (word !== ".") {
      throw new TextError(`type 0 has no host: write "." in place of ${quote(word)}, or change the type`);
    }
    return [];
  },
  print: () => ".",
};

/** By their type. */
const HOSTS = [nobody, ipv4, ipv6, name];

function hostOf(type: number): Kind {
  if (type >= HOSTS.length) throw new WireError("the host's type is not known");
  return HOSTS[type];
}

/** RFC 4025 section 2. */
export const gateway: Kind = {
  form: "words",
  parse(text) {
    const type = parseInteger(text.take(), HOSTS.length - 1);
    return concat([[type, parseInteger(text.take(), 255)], HOSTS[type].parse(text)]);
  },
  print(wire) {
    const type = wire.integer(1);
    return `${type} ${wire.integer(1)} ${hostOf(type).print(wire)}`;
  },
};

const DISCOVERY_OPTIONAL = 0x80;

/** RFC 8777 section 4.2. */
export const relay: Kind = {
  form: "words",
  parse(text) {
    const flag = parseInteger(text.take(), 1) * DISCOVERY_OPTIONAL;
    const type = parseInteger(text.take(), HOSTS.length - 1);
    return concat([[flag | type], HOSTS[type].parse(text)]);
  },
  print(wire) {
    const byte = wire.integer(1);
    const type = byte & ~DISCOVERY_OPTIONAL;
    // A type that is not assigned yet has no text form, and may hold anything.
    const host = type < HOSTS.length ? HOSTS[type].print(wire) : toHex(wire.rest());
    return `${byte === type ? 0 : 1} ${type} ${host}`;
  },
};
