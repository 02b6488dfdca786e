/** Keeps the answers that came from upstreams, and saves them as it goes. */
import { showName } from "../../dns/name.ts";
import { CLASS, receivedTtl } from "../../dns/protocol.ts";
import { dataFault } from "../../dns/records/data.ts";
import { ASKED } from "../../dns/records/record.ts";
import { isDataType, typeName } from "../../dns/records/table.ts";
import { SECTIONS } from "../../dns/wire/message.ts";
import type { Query } from "../../dns/wire/query.ts";
import type { Answer } from "../../dns/wire/reply.ts";
import { Recording } from "../../formats/recording.ts";
import { later, type Timer } from "../../runtime/clock.ts";
import { fileErrorReason, fileExists, writeAtomically } from "../../runtime/files.ts";
import { messageOf } from "../../text/errors.ts";
import { ServerError } from "../errors.ts";
import type { AgedRecord } from "../forward/cache.ts";
import { loadSource } from "../load.ts";
import type { Warn } from "../throttle.ts";

/** In milliseconds. With the time of the write, a kill loses less than a second. */
const SAVE_DELAY = 250;
const RETRY_DELAY = 2000;

export class Recorder {
  recording: Recording = new Recording();
  readonly #file: string | undefined;
  readonly #warn: Warn;
  /** The file as this recorder last read or wrote it, and what has been recorded since. */
  #saved: string | undefined;
  #unsaved: Parameters<Recording["add"]>[] = [];
  #timer: Timer | undefined;

  /** Throws if the file is there and is no recording. */
  constructor(file: string | undefined, warn: Warn) {
    this.#file = file;
    this.#warn = warn;
    if (file !== undefined) this.#catchUp(file);
  }

  add({ name, type, class: klass }: Query, reply: Answer): void {
    if (klass !== CLASS.IN) return;
    const [answer, authority, additional] = SECTIONS.map((section) =>
      reply[section].map(({ givenTtl, ...record }: AgedRecord) => ({
        ...record,
        name: record.name === ASKED ? name : record.name,
        ttl: receivedTtl(givenTtl ?? record.ttl),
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
    const recorded = { rcode: reply.rcode, answer, authority, additional };
    if (!this.recording.add(name, type, recorded) || this.#file === undefined) return;
    this.#unsaved.push([name, type, recorded]);
    this.#saveSoon(SAVE_DELAY);
  }

  #saveSoon(delay: number): void {
    this.#timer ??= later(delay, () => {
      try {
        this.save();
      } catch (error) {
        this.#warn(messageOf(error));
        this.#saveSoon(RETRY_DELAY);
      }
    });
  }

  /** Takes in what a person or another recorder has written to the file since, so that saving does not undo it. */
  #catchUp(file: string): void {
    const source = fileExists(file) ? loadSource(file) : undefined;
    if (!source || source.text === this.#saved) return;
    this.recording = Recording.continuing(source);
    this.#saved = source.text;
    for (const question of this.#unsaved) this.recording.add(...question);
  }

  save(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    if (this.#file === undefined) return;
    try {
      this.#catchUp(this.#file);
      const text = this.recording.print();
      writeAtomically(this.#file, text);
      [this.#saved, this.#unsaved] = [text, []];
    } catch (error) {
      throw new ServerError(`Cannot save the recording to ${this.#file}. ${fileErrorReason(error)}`);
    }
  }

  /** If the file cannot take the last answers, they go beside it. */
  close(): void {
    try {
      if (this.#unsaved.length > 0) this.save();
    } catch (error) {
      writeAtomically(`${this.#file}.unsaved`, this.recording.print());
      throw new ServerError(`${messageOf(error)}\nIt was saved to ${this.#file}.unsaved instead.`);
    }
  }
}
