/** Keeps the answers that came from upstreams, and saves them as it goes. */
import { SECTIONS } from "../dns/message.ts";
import { showName } from "../dns/name.ts";
import { CLASS, MAX_TTL } from "../dns/protocol.ts";
import type { Query } from "../dns/query.ts";
import { ASKED } from "../dns/record.ts";
import { dataFault } from "../dns/records/data.ts";
import { isDataType, typeName } from "../dns/records/table.ts";
import type { Answer } from "../dns/reply.ts";
import { Recording } from "../formats/recording.ts";
import { fileErrorReason, fileExists, writeAtomically } from "../runtime/files.ts";
import { ServerError } from "./errors.ts";
import { loadSource } from "./load.ts";
import type { Warn } from "./warnings.ts";

/** In milliseconds. With the time of the write, a kill loses less than a second. */
const SAVE_DELAY = 250;
const RETRY_DELAY = 2000;

export class Recorder {
  readonly recording: Recording;
  readonly #file: string | undefined;
  readonly #warn: Warn;
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** Throws if the file is there and is no recording. */
  constructor(file: string | undefined, warn: Warn) {
    this.#file = file;
    this.#warn = warn;
    this.recording = file !== undefined && fileExists(file) ? Recording.continuing(loadSource(file)) : new Recording();
  }

  add({ name, type, class: klass }: Query, reply: Answer): void {
    if (klass !== CLASS.IN) return;
    // A TTL with its top bit set means 0 (RFC 2181 section 8).
    const [answer, authority, additional] = SECTIONS.map((section) =>
      reply[section].map((record) => ({
        ...record,
        name: record.name === ASKED ? name : record.name,
        ttl: record.ttl > MAX_TTL ? 0 : record.ttl,
      }))
    );
    if ([...answer, ...authority, ...additional].some(({ type, data }) => !isDataType(type) || dataFault(type, data))) {
      return this.#warn(
        `The reply to ${typeName(type)} ${showName(name)} is not recorded, because it holds a malformed record`,
      );
    }
    if (this.recording.isFull) {
      return this.#warn(
        "The recording has reached the limit of what can be replayed (64 MiB, or 1,000,000 records): start another",
      );
    }
    if (this.recording.add(name, type, { rcode: reply.rcode, answer, authority, additional })) {
      this.#saveSoon(SAVE_DELAY);
    }
  }

  #saveSoon(delay: number): void {
    if (this.#file === undefined) return;
    this.#timer ??= setTimeout(() => {
      try {
        this.save();
      } catch (error) {
        this.#warn((error as ServerError).message);
        this.#saveSoon(RETRY_DELAY);
      }
    }, delay);
  }

  save(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    try {
      if (this.#file !== undefined) writeAtomically(this.#file, this.recording.print());
    } catch (error) {
      throw new ServerError(`Cannot save the recording to ${this.#file}. ${fileErrorReason(error)}`);
    }
  }

  close(): void {
    if (this.#timer !== undefined) this.save();
  }
}
