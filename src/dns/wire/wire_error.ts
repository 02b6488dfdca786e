/** Bytes that are not a well-formed DNS message. */
export class WireError extends Error {
  /** Tells it from other errors. */
  override name = "WireError";
  /** Where in the message the question, record or record data at fault starts. */
  offset: number | undefined;

  /** Takes what is wrong, and where. */
  constructor(message: string, offset?: number) {
    super(message);
    this.offset = offset;
  }
}
