/** BIND's `$GENERATE` directive. */
import { quote, TextError } from "../../text/errors.ts";
import { parseInteger } from "../protocol.ts";

export interface Range {
  readonly start: number;
  readonly step: number;
  readonly count: number;
}

export function parseRange(text: string): Range {
  const parts = /^(\d{1,15})-(\d{1,15})(?:\/(\d{1,15}))?$/.exec(text);
  const [start, stop, step] = [Number(parts?.[1]), Number(parts?.[2]), Number(parts?.[3] ?? 1)];
  if (!(start <= stop && step > 0)) throw new TextError(`${quote(text)} is not a range: write it like 1-20, or 1-20/2`);
  return { start, step, count: Math.floor((stop - start) / step) + 1 };
}

const RADIX: Record<string, number> = { d: 10, o: 8, x: 16, n: 16 };

function format(value: number, modifier: string): string {
  const parts = /^([-+]?\d+)(?:,(\d+)(?:,([doxXnN]))?)?$/.exec(modifier);
  if (!parts) {
    throw new TextError(
      `${quote(modifier)} is not a modifier: write \${offset,width,base} with base d, o, x, X, n or N`,
    );
  }
  const [number, width, base] = [value + Number(parts[1]), parseInteger(parts[2] ?? "0", 255), parts[3] ?? "d"];
  if (number < -(2 ** 31)) throw new TextError(`the offset makes ${value} too negative: write a smaller one`);
  // Below zero BIND writes a sign in decimal, and 32 bits of two's complement in the other bases.
  if (number < 0 && base === "d") return `-${String(-number).padStart(width - 1, "0")}`;
  const digits = (number < 0 ? number >>> 0 : number).toString(RADIX[base.toLowerCase()]);
  // Nibbles are labels in reverse, and their width counts the dots.
  const text = /n/i.test(base) ? [...digits].reverse().join(".").padEnd(width, ".0") : digits.padStart(width, "0");
  return /[XN]/.test(base) ? text.toUpperCase() : text;
}

/** Puts `value` in the place of each `$`. */
export function substitute(template: string, value: number): string {
  return template.replace(/\\.|\$\$|\$(?:\{([^}]*)\})?/g, (found, modifier?: string) => {
    if (found === "$$") return "\\$";
    return found[0] === "\\" ? found : modifier === undefined ? String(value) : format(value, modifier);
  });
}
