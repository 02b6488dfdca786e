/** The signing algorithms, as Web Crypto names them and as DNSKEY records hold their keys. */
import { quote, TextError } from "../../text/errors.ts";
import { bigEndian, concat, fromBase64Url, toBase64Url } from "../bytes.ts";
import { WireCursor } from "../records/cursor.ts";

/** The members of a JSON Web Key that are used here. The full type is in the DOM's library, which a user may lack. */
export type Jwk = Partial<Record<"kty" | "crv" | "x" | "y" | "n" | "e" | "d", string>>;

export interface Algorithm {
  /** Parameters for Web Crypto, which takes from them what each operation needs. */
  readonly params: { readonly name: string; readonly [option: string]: unknown };
  /** The lines of a BIND private-key file, by the JSON Web Key member that each gives. */
  readonly privateLines: Readonly<Record<string, string>>;
  toJwk(publicKey: Uint8Array): Jwk;
  fromJwk(jwk: Jwk): Uint8Array;
}

/** RFC 6605. */
function ecdsa(curve: string, hash: string): Algorithm {
  return {
    params: { name: "ECDSA", namedCurve: curve, hash },
    privateLines: { d: "PrivateKey" },
    toJwk: (key) => ({
      kty: "EC",
      crv: curve,
      x: toBase64Url(key.subarray(0, key.length / 2)),
      y: toBase64Url(key.subarray(key.length / 2)),
    }),
    fromJwk: (jwk) => concat([fromBase64Url(jwk.x!), fromBase64Url(jwk.y!)]),
  };
}

/** RFC 8080. */
const ed25519: Algorithm = {
  params: { name: "Ed25519" },
  privateLines: { d: "PrivateKey" },
  toJwk: (key) => ({ kty: "OKP", crv: "Ed25519", x: toBase64Url(key) }),
  fromJwk: (jwk) => fromBase64Url(jwk.x!),
};

/** RFC 3110, and RFC 5702 for SHA-2. */
function rsa(hash: string): Algorithm {
  return {
    params: {
      name: "RSASSA-PKCS1-v1_5",
      hash,
      modulusLength: 2048,
      publicExponent: Uint8Array.from(bigEndian(65537, 3)),
    },
    privateLines: {
      n: "Modulus",
      e: "PublicExponent",
      d: "PrivateExponent",
      p: "Prime1",
      q: "Prime2",
      dp: "Exponent1",
      dq: "Exponent2",
      qi: "Coefficient",
    },
    toJwk(key) {
      const wire = new WireCursor(key);
      const exponent = wire.take(wire.integer(1) || wire.integer(2));
      return { kty: "RSA", e: toBase64Url(exponent), n: toBase64Url(wire.rest()) };
    },
    fromJwk(jwk) {
      const exponent = fromBase64Url(jwk.e!);
      return concat([[exponent.length], exponent, fromBase64Url(jwk.n!)]);
    },
  };
}

export const ALGORITHMS: Readonly<Record<number, Algorithm>> = {
  5: rsa("SHA-1"),
  7: rsa("SHA-1"),
  8: rsa("SHA-256"),
  10: rsa("SHA-512"),
  13: ecdsa("P-256", "SHA-256"),
  14: ecdsa("P-384", "SHA-384"),
  15: ed25519,
};
/** Those that sign. */
export const ALGORITHM_NAMES: Readonly<Record<number, string>> = {
  8: "RSASHA256",
  10: "RSASHA512",
  13: "ECDSAP256SHA256",
  14: "ECDSAP384SHA384",
  15: "ED25519",
};
export const DEFAULT_ALGORITHM = 13;

export function parseAlgorithm(text: string): number {
  const found = Object.entries(ALGORITHM_NAMES).find((entry) => entry.includes(text.toUpperCase()));
  if (!found) {
    // RFC 8624 section 3.1.
    const isRetired = /^[57]$|RSASHA1/i.test(text);
    throw new TextError(
      `${quote(text)} ${isRetired ? "uses SHA-1, and only verifies" : "is not a supported algorithm"}: use ${
        Object.values(ALGORITHM_NAMES).join(", ")
      }`,
    );
  }
  return Number(found[0]);
}
