/** A name, a value and a type as someone typed them, checked and turned into a rule. */
import { compareBytes, isBytes } from "../../dns/bytes.ts";
import { nameToWire } from "../../dns/name.ts";
import { TYPE } from "../../dns/protocol.ts";
import { isDataType, parseType, typeName } from "../../dns/records/table.ts";
import type { Value } from "../../formats/edit/print_value.ts";
import { readRegistryValue } from "../../formats/registry/registry_tree.ts";
import { ADDRESS_TYPES, addressTypesOf } from "../../formats/registry/responses.ts";
import type { Match, Respond } from "../../model/definitions.ts";
import { parseMatch } from "../../model/match.ts";
import { quote, TextError } from "../../text/errors.ts";
import { DefinitionError } from "../../text/problems.ts";

export interface Addition {
  readonly name: string;
  readonly match: Match;
  readonly value: string;
  readonly type: number;
}

function typeTold(value: string): number {
  const type = addressTypesOf(value)[0] ?? (/^[\p{L}\p{M}\p{N}_.-]+$/u.test(value) ? TYPE.CNAME : undefined);
  if (type !== undefined) return type;
  throw new TextError(`${quote(value)} is neither an address nor a name: give its type as well, such as TXT or MX`);
}

/** Throws a `TextError` for what would not load. */
export function parseAddition(name: string, value: string, typeText: string | undefined): Addition {
  const [match, type] = [parseMatch(name), typeText === undefined ? typeTold(value) : parseType(typeText)];
  if (!isDataType(type)) throw new TextError(`No record has the type ${typeName(type)}: give one such as A or TXT`);
  try {
    const [{ action }] = readRegistryValue([{ match: name, resource_class: typeName(type), respond: value }]).rules;
    const [{ data }] = (action as Respond).records;
    const pointsAtItself = type === TYPE.CNAME && match.kind === "exact" && isBytes(data) &&
      compareBytes(data, nameToWire(match.name)) === 0;
    if (pointsAtItself) {
      throw new TextError(`${quote(name)} cannot be an alias of itself: give an address or another name`);
    }
  } catch (error) {
    if (!(error instanceof DefinitionError)) throw error;
    throw new TextError(error.problems.map(({ message }) => message.replace(/^In rule 1: /, "")).join("\n"));
  }
  return { name, match, value, type };
}

/**
 * The types that the rule must match to decide where a client connects. If it matched only its own, a wildcard or an
 * upstream would go on giving the addresses of the other family, or addresses in the place of the alias.
 */
export function typesToClaim(type: number): readonly number[] {
  if (type === TYPE.CNAME) return [...ADDRESS_TYPES, type];
  return ADDRESS_TYPES.includes(type) ? ADDRESS_TYPES : [type];
}

/** The rule as a registry spells it. `types` are those that it matches. */
export function ruleFor({ name, value, type }: Addition, types = typesToClaim(type)): Value {
  const names = types.map(typeName);
  if (type === TYPE.CNAME) {
    return { match: name, resource_class: names, respond: { resource_class: "CNAME", alias: value } };
  }
  // In a list, an address of the other family can join it later.
  if (types.length > 1) return { match: name, resource_class: names, respond: [value] };
  return { match: name, resource_class: names[0], respond: value };
}
