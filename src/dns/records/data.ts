/** Record data from text to wire and back, driven by the table. */
import { quote, TextError } from "../../text/errors.ts";
import { compareBytes, concat, copy, fromHex, toHex } from "../bytes.ts";
import { nameToWire, readName } from "../name.ts";
import { MAX_MESSAGE_SIZE, parseInteger } from "../protocol.ts";
import { WireError } from "../wire/wire_error.ts";
import { type Token, TokenError, tokenize } from "../zone_text/lexer.ts";
import { type OnDoubt, TextCursor, WireCursor } from "./cursor.ts";
import { isDataType, ONCE_UNKNOWN, RECORD_TYPES, type RecordType, typeName } from "./table.ts";

/** Leaves room in one message for the header, the longest question and the record's own head. */
const MAX_DATA_SIZE = MAX_MESSAGE_SIZE - 300;

function printFields(row: RecordType, data: Uint8Array): string {
  const wire = new WireCursor(data);
  const text = row.kinds.map(({ kind }) => kind.print(wire)).join(" ").trimEnd();
  if (!wire.done) throw new WireError("there are bytes after the last field");
  return text;
}

/** Why `data` cannot stand for this type. Any bytes do for one that is unknown, or was so in an earlier release. */
export function dataFault(type: number, data: Uint8Array): string | undefined {
  return ONCE_UNKNOWN.includes(type) ? undefined : misfit(type, data);
}

function misfit(type: number, data: Uint8Array): string | undefined {
  const row = RECORD_TYPES.get(type);
  try {
    if (row) printFields(row, data);
    return undefined;
  } catch (error) {
    if (error instanceof WireError) return error.message;
    throw error;
  }
}

/** RFC 3597 section 5. */
function parseGeneric(type: number, text: TextCursor): Uint8Array {
  text.take();
  const length = parseInteger(text.take(), 0xffff);
  const data = fromHex([...text.rest()].join(""));
  if (data.length !== length) {
    throw new TextError(`the length says ${length} bytes but ${data.length} follow: correct one of them`);
  }
  const fault = misfit(type, data);
  if (fault === undefined) return data;
  const message = `these bytes are not of this type, because ${fault}: correct them`;
  if (!ONCE_UNKNOWN.includes(type)) throw new TextError(message);
  text.suspect(message);
  return data;
}

/** Encodes one record's data. Names without a final dot are relative to `origin`. */
export function encodeTokens(
  type: number,
  tokens: readonly Token[],
  origin: string | null = "",
  onDoubt?: OnDoubt,
): Uint8Array {
  const text = new TextCursor(tokens, origin);
  const row = RECORD_TYPES.get(type);
  let field = "data";
  try {
    if (!row && !isDataType(type)) throw new TextError("no record has this type: use one such as A or TXT");
    const parts: ArrayLike<number>[] = [];
    if (tokens[0]?.text === "\\#" && !tokens[0].quoted) parts.push(parseGeneric(type, text));
    else if (!row) throw new TextError('this type has no text form: write "\\# length hex"');
    else {
      for (const { label, kind } of row.kinds) {
        field = label;
        parts.push(kind.parse(text));
      }
      field = "data";
      if (!text.done) throw new TextError(`${quote(text.take())} is one value too many: ${usage(row)}`);
    }
    const data = parts.length === 1 ? new Uint8Array(parts[0]) : concat(parts);
    if (data.length > MAX_DATA_SIZE) {
      throw new TextError(`it is ${data.length} bytes long: shorten it to ${MAX_DATA_SIZE} at most`);
    }
    if (text.doubt) onDoubt?.(`${typeName(type)}: ${text.doubt.message}`, text.doubt.token);
    return data;
  } catch (error) {
    if (!(error instanceof TextError)) throw error;
    // Where a field is left out, the next value is read in its place, and advice about that value would mislead.
    const isShort = row && field !== "data" &&
      tokens.length < row.fields.filter(({ otherwise }) => otherwise === undefined).length;
    const message = row && error.message === "it is missing"
      ? `${error.message}: ${usage(row)}`
      : isShort
      ? `there are too few values: ${usage(row)}`
      : error.message;
    throw new TokenError(`${typeName(type)} ${field}: ${message}`, text.current);
  }
}

function usage(row: RecordType): string {
  return `write ${row.fields.map((field) => `<${field.name}>`).join(" ")}`;
}

export function encodeText(type: number, text: string, origin: string | null = ""): Uint8Array {
  return encodeTokens(type, tokenize(text), origin);
}

/** Prints record data. Bytes that the type's text form would not give back are printed in the generic form. */
export function printData(type: number, data: Uint8Array): string {
  const row = RECORD_TYPES.get(type);
  try {
    const text = row && printFields(row, data);
    if (text && compareBytes(encodeText(type, text), data) === 0) return text;
  } catch (error) {
    if (!(error instanceof WireError || error instanceof TextError)) throw error;
  }
  return `\\# ${data.length} ${toHex(data)}`.trimEnd();
}

/** Splits the data in `bytes[start..end]` into its names and the bytes around them. */
export function splitAtNames(row: RecordType, bytes: Uint8Array, start: number, end: number): (string | Uint8Array)[] {
  const parts: (string | Uint8Array)[] = [];
  let at = start;
  for (const size of row.layout) {
    if (size === "name") {
      const read = readName(bytes, at);
      parts.push(read.name);
      at = read.end;
    } else parts.push(bytes.subarray(at, at += size === "string" ? 1 + bytes[at] : size));
    if (!(at <= end)) throw new WireError(`the data of a ${row.name} record ends too early`);
  }
  parts.push(bytes.subarray(at, end));
  return parts;
}

/** Copies a record's data out of a message, with its names made whole. */
export function expandData(type: number, bytes: Uint8Array, start: number, end: number): Uint8Array {
  const row = RECORD_TYPES.get(type);
  // An update deletes with empty data, whatever the type (RFC 2136 section 2.5).
  if (!row?.layout.length || start === end) return copy(bytes, start, end);
  return concat(splitAtNames(row, bytes, start, end).map((part) => typeof part === "string" ? nameToWire(part) : part));
}

/** The form in which data is signed and compared (RFC 4034 section 6.2). */
export function canonicalData(type: number, data: Uint8Array): Uint8Array {
  const row = RECORD_TYPES.get(type);
  if (!row?.names || data.length === 0) return data;
  return concat(
    splitAtNames(row, data, 0, data.length).map((part) =>
      typeof part === "string" ? nameToWire(part.toLowerCase()) : part
    ),
  );
}
