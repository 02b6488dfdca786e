/** Thrown when a server cannot start or has failed. The message says what to do, and is meant to be shown as it is. */
export class ServerError extends Error {
  /** Always `ServerError`. */
  override name = "ServerError";
}
