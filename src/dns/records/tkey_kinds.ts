/** The field kinds of TKEY (RFC 2930). It has no text form of its own, so this is the one that BIND prints. */
import { TextError } from "../../text/errors.ts";
import { bigEndian, concat, fromBase64, toBase64 } from "../bytes.ts";
import { parseInteger, RCODE } from "../protocol.ts";
import type { Kind } from "./cursor.ts";
import { integer } from "./kinds.ts";

/** Here 16 means BADSIG, which comes first and so is the name that is printed. */
const ERRORS: Record<string, number> = { BADSIG: RCODE.BADVERS, ...RCODE };

export const keyError: Kind = {
  ...integer(2, ERRORS),
  print(wire) {
    const code = wire.integer(2);
    return Object.keys(ERRORS).find((name) => ERRORS[name] === code) ?? String(code);
  },
};

/** A size, and that many bytes in base64, which may be broken by spaces. */
export const sizedBase64: Kind = {
  form: "words",
  parse(text) {
    const size = parseInteger(text.take(), 0xffff);
    let digits = "";
    while (digits.length < 4 * Math.ceil(size / 3)) digits += text.take();
    const bytes = fromBase64(digits);
    if (bytes.length !== size) {
      throw new TextError(`the size says ${size} bytes but ${bytes.length} follow: correct one of them`);
    }
    return concat([bigEndian(size, 2), bytes]);
  },
  print(wire) {
    const bytes = wire.counted(2);
    return `${bytes.length} ${toBase64(bytes)}`.trimEnd();
  },
};
