/** Text that is not the name, address or record it should be. The message is written for users. */
export class TextError extends Error {
  override name = "TextError";
}

const LONGEST_QUOTE = 80;

/** Makes control and direction-changing characters visible, so that text cannot drive a terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Quotes a user's text for a message: on one line, and shortened if it is long. */
export function quote(text: string): string {
  return `"${printable(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}...` : text)}"`;
}

/** The message of anything that was thrown. Under Jest, the runtime's own errors are no instance of `Error`. */
export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === "string" ? message : String(error);
}
