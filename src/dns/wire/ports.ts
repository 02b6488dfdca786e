/** The option in which the reply to an intercepted look-up says where ports lead: pairs of 16-bit numbers. */
import { bigEndian, concat, readU16 } from "../bytes.ts";
import { EDNS_OPTION } from "../protocol.ts";
import type { RawOption } from "./message.ts";

/** From the port that a client asks for to the one that is connected to. */
export type Ports = ReadonlyMap<number, number>;

const PAIR = 4;

export function portsOption(ports: Ports): RawOption {
  return { code: EDNS_OPTION.LOOKUP, data: concat([...ports].flat().map((port) => bigEndian(port, 2))) };
}

export function portsIn(options: readonly RawOption[]): Ports | undefined {
  const data = options.find(({ code }) => code === EDNS_OPTION.LOOKUP)?.data;
  return data && new Map(
    Array.from(
      { length: Math.floor(data.length / PAIR) },
      (_, i) => [readU16(data, PAIR * i), readU16(data, PAIR * i + 2)],
    ),
  );
}
