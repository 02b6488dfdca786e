/**
 * Makes the caller's own line the first frame of an error that is the caller's to mend, because that is the line which
 * a test runner shows. Any other error keeps its frames: it is a fault of ours, or came from the caller's own function.
 */

/** A public function or class. Its frame, and those above it, are left out. */
type Entry = ((...args: never[]) => unknown) | (new (...args: never[]) => unknown);

const OWN_CLASSES = ["DefinitionError", "ServerError", "TextError", "WireError"];
const marked = new WeakSet<Error>();

/** Marks an error of a standard class as one for the caller. */
export function forCaller(error: Error): Error {
  marked.add(error);
  return error;
}

function isForCaller(error: unknown): error is Error {
  return error instanceof Error && (OWN_CLASSES.includes(error.name) || marked.has(error));
}

/** An error with no message, whose frames start at the call of `entry`. */
function siteOf(entry: Entry): Error {
  const site = new Error();
  Error.captureStackTrace?.(site, entry);
  return site;
}

/** Bun keeps no frame of a function that ends in a call, and gives none at all when it cannot find the entry's. */
function hasFrames({ stack = "" }: Error): boolean {
  return /:\d+:\d+/.test(stack);
}

/** The site becomes the error, since Deno prints the frames that an error was made with, whatever its `stack` says. */
function movedTo(site: Error, error: Error): Error {
  if (!hasFrames(site)) return error;
  const stack = site.stack!.replace(/^Error\b.*/, () => `${error.name}: ${error.message}`);
  // Its members are the runtime's own, and cannot be copied.
  if (error.name === "TimeoutError") return Object.defineProperty(error, "stack", { value: stack });
  const { stack: _, ...members } = Object.getOwnPropertyDescriptors(error);
  Object.defineProperties(Object.setPrototypeOf(site, Object.getPrototypeOf(error)), members).stack = stack;
  return forCaller(site);
}

/** Runs the body of `entry`. */
export function atCaller<T>(entry: Entry, body: () => T): T {
  try {
    return body();
  } catch (error) {
    if (!isForCaller(error)) throw error;
    const site = siteOf(entry);
    throw movedTo(hasFrames(site) ? site : siteOf(atCaller), error);
  }
}

/** Runs the body of an async `entry`, which must await this. The frames are taken first, while the caller is there. */
export async function atCallerAsync<T>(entry: Entry, body: () => T | Promise<T>): Promise<T> {
  const site = siteOf(entry);
  try {
    return await body();
  } catch (error) {
    throw isForCaller(error) ? movedTo(site, error) : error;
  }
}

/** Makes a handle's async method of `body`. */
export function calledAsync<A extends unknown[], T>(body: (...args: A) => Promise<T>): (...args: A) => Promise<T> {
  return async function entry(...args) {
    return await atCallerAsync(entry, () => body(...args));
  };
}
