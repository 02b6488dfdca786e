/** Adds and removes the record at the end of a message, which is where TSIG and SIG(0) sign it. */
import { bigEndian, concat, copy, readU16, writeU16 } from "../bytes.ts";
import { nameToWire } from "../name.ts";
import { CLASS, HEADER } from "../protocol.ts";
import type { Message } from "./message.ts";

function recount(message: Uint8Array, change: number): Uint8Array {
  writeU16(message, HEADER.additionals, readU16(message, HEADER.additionals) + change);
  return message;
}

export function appendRecord(message: Uint8Array, name: string, type: number, data: Uint8Array): Uint8Array {
  const head = [
    nameToWire(name),
    bigEndian(type, 2),
    bigEndian(CLASS.ANY, 2),
    bigEndian(0, 4),
    bigEndian(data.length, 2),
  ];
  return recount(concat([message, ...head, data]), 1);
}

export function withoutLastRecord(bytes: Uint8Array, message: Message): Uint8Array {
  return recount(copy(bytes, 0, message.lastRecordAt), -1);
}
