// Stands in for the types of dns-packet. The packages declare only our own, which packet.ts gives it.
export function encode(packet: object): Uint8Array;
export function decode(bytes: Uint8Array): unknown;
