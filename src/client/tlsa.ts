import { concat } from "../dns/bytes.ts";
import { parseInteger, TYPE } from "../dns/protocol.ts";
import { printData } from "../dns/records/data.ts";
import { builtin } from "../runtime/builtin.ts";
import { atCallerAsync } from "../text/caller.ts";
import { TextError } from "../text/errors.ts";

/** The three numbers of a TLSA record (RFC 6698 section 2.1). */
export interface TlsaOptions {
  /** The default is 3, the server's own certificate. */
  usage?: number;
  /** 0 for the whole certificate, or 1 (the default) for its public key. */
  selector?: 0 | 1;
  /** 0 for the bytes themselves, 1 (the default) for SHA-256, or 2 for SHA-512. */
  matchingType?: 0 | 1 | 2;
}

/** The data of a TLSA record for a certificate in PEM or DER, such as `3 1 1 ab12...`. */
export async function tlsaData(certificate: string | Uint8Array, options: TlsaOptions = {}): Promise<string> {
  return await atCallerAsync(tlsaData, async () => {
    const { usage = 3, selector = 1, matchingType = 1 } = options;
    const numbers = [
      parseInteger(String(usage), 255),
      parseInteger(String(selector), 1),
      parseInteger(String(matchingType), 2),
    ];
    const { X509Certificate } = builtin("node:crypto");
    let selected: Uint8Array<ArrayBuffer>;
    try {
      const parsed = new X509Certificate(certificate);
      selected = concat([selector === 0 ? parsed.raw : parsed.publicKey.export({ type: "spki", format: "der" })]);
    } catch {
      throw new TextError("This is not a certificate: give one in PEM or DER");
    }
    const data = matchingType === 0
      ? selected
      : new Uint8Array(await crypto.subtle.digest(matchingType === 1 ? "SHA-256" : "SHA-512", selected));
    return printData(TYPE.TLSA, concat([numbers, data]));
  });
}
