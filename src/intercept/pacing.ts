/** Keeps a burst of look-ups from overflowing the server's socket, which a server in this thread reads only later. */
import { later } from "../runtime/clock.ts";

/** Each is two datagrams, and Linux by default holds about 250 for a socket. */
const MOST_AT_ONCE = 48;
/** After this many milliseconds the server has read a query, and is only slow to answer it. */
const READ_WITHIN = 100;

const waiting: (() => void)[] = [];
let underWay = 0;

export async function paced<T>(work: () => Promise<T>): Promise<T> {
  if (underWay < MOST_AT_ONCE) underWay++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  let hasPlace = true;
  const handOn = (): void => {
    if (!hasPlace) return;
    hasPlace = false;
    if (waiting.length > 0) waiting.shift()!();
    else underWay--;
  };
  const timer = later(READ_WITHIN, handOn);
  try {
    return await work();
  } finally {
    timer.cancel();
    handOn();
  }
}
