/** One query's way through the rules: find the first that matches, and do what it says. */
import { isWithin, parentOf, showName } from "../dns/name.ts";
import { CLASS, EDE, FLAG, isTransfer, OPCODE, OPCODE_MASK, RCODE, rcodeName, TYPE } from "../dns/protocol.ts";
import { typeName } from "../dns/records/table.ts";
import { askedName, type Query } from "../dns/wire/query.ts";
import { type Answer, failure, makeAnswer } from "../dns/wire/reply.ts";
import type { Action, Call, Respond } from "../model/definitions.ts";
import type { Upstream } from "../model/endpoint.ts";
import type { Fault, Transport } from "../model/rule_types.ts";
import { TextError } from "../text/errors.ts";
import { chained, type Defaults, merged, negative, openAlias, withDefaults } from "./answers.ts";
import { buildAnswer, hasPlaceholders, ownerOf, type Placeholders, placeholdersFor } from "./build_answer.ts";
import type { Client, CompiledRule } from "./compiled_rule.ts";
import { after, all, type Eventually } from "./eventually.ts";
import { hidesAnswer } from "./faults.ts";
import { PatternTooSlow } from "./matching/backtrack.ts";
import type { Filter } from "./matching/rule_index.ts";
import type { RuleSet } from "./rule_set.ts";
import { transferZone, updateZone } from "./zone/requests.ts";

/** What lies beyond the rules. */
export interface Outside {
  readonly hasResolver: boolean;
  readonly localZones: readonly string[];
  /** Asks `upstreams`, or the resolver. It never rejects: a failure is an answer too. */
  forward(from: Resolution, name: string, type: number, upstreams?: readonly Upstream[]): Eventually<Answer>;
  /** Tells the operator of a rule that could not answer. */
  warn(message: string): void;
}

const MAX_ALIASES = 16;
/** How many rules one answer may pass through, with those that append, delay or spoil. */
const MAX_DEPTH = 64;

/** One question within a query, and how it was reached. */
interface Step {
  /** In lower case. */
  readonly name: string;
  readonly type: number;
  /** The rules on the way here, which may not match again. */
  readonly used: readonly CompiledRule[];
  /** The names whose aliases led here. */
  readonly aliases: readonly string[];
  readonly defaults: Defaults | undefined;
}

const NONE: readonly never[] = [];
const EMPTY = makeAnswer({});

export class Resolution implements Client {
  readonly query: Query;
  readonly ip: string;
  readonly port: number;
  readonly transport: Transport;
  /** The TSIG key that signed the query, once it is verified. */
  keyName: string | undefined = undefined;
  /** The rule that answered. */
  rule: CompiledRule | undefined = undefined;
  unmatched = false;
  upstream: string | undefined = undefined;
  delay = 0;
  fault: Fault | undefined = undefined;
  /** What a handler wants sent in place of the answer. */
  override: Uint8Array[] | undefined = undefined;
  readonly #rules: RuleSet;
  readonly #outside: Outside;
  #appended: CompiledRule[] | undefined = undefined;
  /** Set once a rule with conditions has been looked at, or a second rule has been looked for. */
  #mayVary = false;

  constructor(rules: RuleSet, outside: Outside, query: Query, ip: string, port: number, transport: Transport) {
    this.#rules = rules;
    this.#outside = outside;
    this.query = query;
    this.ip = ip;
    this.port = port;
    this.transport = transport;
  }

  get #isUpdate(): boolean {
    return (this.query.flags & OPCODE_MASK) === OPCODE.UPDATE;
  }

  run(): Eventually<Answer> {
    const { query } = this;
    if (query.rejected) {
      return failure(
        query.rejected.rcode,
        query.rejected.reason,
        query.rejected.rcode === RCODE.NOTIMP ? EDE.NOT_SUPPORTED : EDE.OTHER,
      );
    }
    const step: Step = { name: query.name, type: query.type, used: NONE, aliases: NONE, defaults: undefined };
    if (this.#isUpdate && query.type !== TYPE.SOA) {
      return failure(RCODE.FORMERR, "the zone of an update must have the type SOA");
    }
    return query.class === CLASS.IN || query.class === CLASS.ANY ? this.#answer(step) : this.#unmatched(step);
  }

  /** Whether every client would get this answer, from this one rule, for as long as the rules stay the same. */
  isFixed(answer: Answer): boolean {
    return !this.#mayVary && this.rule !== undefined && this.rule.listsName(this.query.name) &&
      answer.rcode === RCODE.NOERROR &&
      answer.answer.length > 0 && answer.answer[0].type === this.query.type;
  }

  /** A rule can fail on one name: by a placeholder that gives no valid value, or by a pattern that is too slow. */
  #answer(step: Step): Eventually<Answer> {
    if (step.used.length > 0) this.#mayVary = true;
    if (step.used.length > MAX_DEPTH) {
      return this.#broken(step, `it passes through more than the limit of ${MAX_DEPTH} rules`);
    }
    try {
      const rule = this.#find(
        step,
        (rule) => this.#isUpdate ? rule.takesUpdate(step.name) : rule.matchesType(step.type),
      );
      return rule instanceof Promise ? rule.then((rule) => this.#withRule(rule, step)) : this.#withRule(rule, step);
    } catch (error) {
      if (!(error instanceof PatternTooSlow)) throw error;
      return this.#broken(step, error.message);
    }
  }

  #withRule(rule: CompiledRule | undefined, step: Step): Eventually<Answer> {
    if (rule) return this.#act(rule, step, step.type);
    if (step.type === TYPE.CNAME || isTransfer(step.type) || this.#isUpdate) return this.#unmatched(step);
    return after(
      this.#find(step, (rule) => rule.givesAlias),
      (alias) => alias ? this.#act(alias, step, TYPE.CNAME) : this.#unmatched(step),
    );
  }

  #broken({ name, type }: Step, reason: string): Answer {
    this.#outside.warn(`SERVFAIL for ${typeName(type)} ${showName(name)}: ${reason}`);
    return failure(RCODE.SERVFAIL, reason);
  }

  /** Finds the first rule that matches and counts the hit, in one step so that `times` holds under any load. */
  #find(step: Step, wanted: Filter, from?: number): Eventually<CompiledRule | undefined> {
    const filter: Filter = (rule) => wanted(rule) && this.#mayUse(rule, step);
    for (;;) {
      const rule = this.#rules.index.first(step.name, filter, from);
      if (rule === undefined || (rule.zone !== undefined && step.used.includes(rule))) return rule;
      const verdict = rule.extras?.when?.(this.#call(step)) ?? true;
      if (verdict instanceof Promise) {
        return verdict.then((holds) => holds && this.#claim(rule) ? rule : this.#find(step, wanted, rule.order));
      }
      if (verdict && this.#claim(rule)) return rule;
      from = rule.order;
    }
  }

  #mayUse(rule: CompiledRule, { name, type, used }: Step): boolean {
    if (rule.extras !== undefined) this.#mayVary = true;
    if (used.length > 0 && used.includes(rule)) return rule.zone !== undefined;
    // A zone's DS record is its parent's to give (RFC 4035 section 3.1.4.1).
    if (type === TYPE.DS && rule.zone?.origin === name && name !== "") {
      if (this.#rules.index.first(parentOf(name), ({ zone }) => zone !== undefined)) return false;
    }
    return rule.admits(this) && !this.#appended?.includes(rule);
  }

  #claim(rule: CompiledRule): boolean {
    const extras = rule.extras;
    if (extras !== undefined) {
      if (rule.isSpent || (extras.chance !== undefined && this.#rules.random() >= extras.chance)) return false;
      this.delay = Math.max(this.delay, extras.delay ?? 0);
      if (extras.fault !== "truncate" || this.transport === "udp") this.fault ??= extras.fault;
    }
    rule.hits++;
    if (this.rule?.action === undefined) this.rule = rule;
    return true;
  }

  #call({ name, type }: Step): Call {
    return { bytes: this.query.bytes, name, type, ip: this.ip, port: this.port, transport: this.transport };
  }

  #placeholders(rule: CompiledRule, step: Step): Placeholders {
    return placeholdersFor(rule, step.aliases.length === 0 ? askedName(this.query) : step.name);
  }

  /** `type` is what the rule was matched under: the step's, or CNAME when its alias answers another type. */
  #act(rule: CompiledRule, step: Step, type: number): Eventually<Answer> {
    const action = rule.action;
    if (action === undefined) {
      return hidesAnswer(this.fault) ? EMPTY : this.#answer({ ...step, used: [...step.used, rule] });
    }
    try {
      if (action.kind !== "respond") return this.#delegate(rule, action, step);
      const answer = rule.keptType === type && step.defaults === undefined
        ? rule.keptAnswer
        : this.#respond(rule, action, step, type);
      if (answer === undefined) return this.#negative(RCODE.NOERROR, step.name);
      if (type === step.type && action.recorded !== undefined) return answer;
      return this.#follow(
        answer,
        step.defaults ? this.#respond(rule, action, { ...step, defaults: undefined }, type)! : answer,
        rule,
        step,
      );
    } catch (error) {
      if (!(error instanceof TextError)) throw error;
      return this.#broken(step, `${rule.label} gives no valid value: ${error.message}`);
    }
  }

  #respond(rule: CompiledRule, action: Respond, step: Step, type: number): Answer | undefined {
    if (hasPlaceholders(action)) return buildAnswer(rule, action, type, this.#placeholders(rule, step), step.defaults);
    const answer = buildAnswer(rule, action, type, String, step.defaults);
    if (step.defaults === undefined) [rule.keptType, rule.keptAnswer] = [type, answer];
    return answer;
  }

  #delegate(rule: CompiledRule, action: Exclude<Action, Respond>, step: Step): Eventually<Answer> {
    switch (action.kind) {
      case "fail":
        if (action.rcode === RCODE.NOERROR || action.rcode === RCODE.NXDOMAIN) {
          return this.#negative(action.rcode, step.name);
        }
        return failure(action.rcode, `rule ${rule.id} says to fail with ${rcodeName(action.rcode)}`);
      case "zone":
        if (this.#isUpdate) return updateZone(rule.zone!, action, this);
        if (isTransfer(step.type)) return transferZone(rule.zone!, action, this);
        return after(
          rule.zone!.answer(step.name, step.type, this.query.dnssecOk),
          (answer) =>
            answer.rcode === RCODE.NXDOMAIN && this.#rules.exists(step.name, this, rule.order)
              ? makeAnswer({ ...answer, rcode: RCODE.NOERROR })
              : this.#follow(withDefaults(answer, step.defaults), answer, rule, step),
        );
      case "passthrough": {
        if (!action.force && !(this.query.flags & FLAG.RD)) {
          return failure(RCODE.REFUSED, `rule ${rule.id} forwards only when RD is set`, EDE.NOT_AUTHORITATIVE);
        }
        const other = action.name === undefined
          ? undefined
          : ownerOf(action.name, this.#placeholders(rule, step))!.toLowerCase();
        const reply = this.#outside.forward(this, other ?? step.name, step.type, action.upstreams);
        // Under another name, the upstream's word that the data is authentic no longer holds.
        return after(
          reply,
          (answer) =>
            this.#relay(
              other === undefined ? answer : makeAnswer({ ...answer, flags: answer.flags & ~FLAG.AD }),
              step,
              rule.order,
            ),
        );
      }
      case "append_question": {
        (this.#appended ??= []).push(rule);
        const { ttl, section } = action.options;
        const name = ownerOf(action.options.name, this.#placeholders(rule, step));
        const defaults = {
          name: name ?? step.defaults?.name,
          ttl: ttl ?? step.defaults?.ttl,
          section: section ?? step.defaults?.section,
        };
        return after(
          all(action.types.map((type) => this.#answer({ ...step, type, defaults, used: [...step.used, rule] }))),
          merged,
        );
      }
      case "handle":
        return action.handler(this.#call(step)).then((result) => {
          if (result !== undefined && !(result instanceof Uint8Array)) return withDefaults(result, step.defaults);
          this.override = result ? [result] : [];
          return EMPTY;
        });
    }
  }

  /** An upstream may not deny a name that a rule above `order` knows, or clients would drop that rule's answer too. */
  #relay(answer: Answer, { name, defaults }: Step, order?: number): Answer {
    const isDenied = answer.rcode !== RCODE.NOERROR && this.#rules.exists(name, this, order);
    return isDenied ? this.#negative(RCODE.NOERROR, name) : withDefaults(answer, defaults);
  }

  /** `plain` is the answer before the defaults of `append_question` moved or renamed its records. */
  #follow(answer: Answer, plain: Answer, rule: CompiledRule, step: Step): Eventually<Answer> {
    const target = openAlias(plain, step.name, step.type);
    if (target === undefined) return answer;
    const [name, aliases] = [target.toLowerCase(), [...step.aliases, step.name]];
    if (aliases.length > MAX_ALIASES || aliases.includes(name)) return answer;
    const defaults = step.defaults && { ...step.defaults, name: undefined };
    return after(
      this.#answer({ name, type: step.type, used: [...step.used, rule], aliases, defaults }),
      (tail) => chained(answer, target, tail),
    );
  }

  #localZoneOf(name: string): string | undefined {
    return this.#outside.localZones.find((zone) => isWithin(name, zone));
  }

  #negative(rcode: number, name: string): Answer {
    return negative(rcode, name, this.#localZoneOf(name));
  }

  #unmatched(step: Step): Eventually<Answer> {
    const { name, type, aliases } = step;
    this.unmatched ||= this.rule?.action === undefined;
    if (isTransfer(type) || this.#isUpdate) {
      return failure(
        this.#isUpdate ? RCODE.NOTAUTH : RCODE.REFUSED,
        "this name is not a zone that is served here",
        EDE.NOT_AUTHORITATIVE,
      );
    }
    const isLocal = this.#localZoneOf(name) !== undefined;
    if (isLocal || !this.#outside.hasResolver) {
      if (this.#rules.exists(name, this)) return this.#negative(RCODE.NOERROR, name);
      // Without a resolver, nothing is known of an alias's target elsewhere.
      return isLocal || aliases.length === 0 ? this.#negative(RCODE.NXDOMAIN, name) : EMPTY;
    }
    return after(this.#outside.forward(this, name, type), (answer) => this.#relay(answer, step));
  }
}
