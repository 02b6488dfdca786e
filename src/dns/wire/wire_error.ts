/** Bytes that are not a well-formed DNS message. */
export class WireError extends Error {
  override name = "WireError";
}
