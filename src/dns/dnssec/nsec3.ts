import { concat, toBase32Hex } from "../bytes.ts";
import { nameToWire } from "../name.ts";

/** The first label of the NSEC3 record for `name` (RFC 5155 section 5). */
export async function hashName(name: string, salt: Uint8Array, iterations: number): Promise<string> {
  let digest: ArrayLike<number> = nameToWire(name.toLowerCase());
  for (let i = 0; i <= iterations; i++) {
    digest = new Uint8Array(await crypto.subtle.digest("SHA-1", concat([digest, salt])));
  }
  return toBase32Hex(Uint8Array.from(digest));
}
