/** Reads a command line. This is the only file that knows the library that splits it. */
import { parseArgs } from "node:util";
import { quote } from "../text/errors.ts";
import { suggest } from "../text/suggest.ts";
import { type Command, type Flags, type Invocation, UsageError } from "./command.ts";

export const COMMON_FLAGS: Flags = {
  config: { short: "c", value: "FILE", help: "The config file (default ~/.matchd/config.yml)" },
  help: { short: "h", help: "Show this help" },
};

/** Go programs take long flags with one dash, so dnsmock's users type them that way. */
export function withTwoDashes(argument: string): string {
  return /^-[a-z][a-z-]{2,}(=|$)/.test(argument) ? `-${argument}` : argument;
}

export function parseInvocation(name: string, command: Command, args: readonly string[]): Invocation {
  const known: Flags = { ...command.flags, ...COMMON_FLAGS };
  const options = Object.fromEntries(
    Object.entries(known).map((
      [long, { value, short }],
    ) => [long, { type: value ? "string" : "boolean", ...(short && { short }) } as const]),
  );
  const flags = new Map<string, string[]>();
  const operands: string[] = [];
  // From its first word on, a command's own flags are not ours.
  const takesCommand = command.operands?.endsWith("...");
  for (
    const token of parseArgs({
      args: args.map(withTwoDashes),
      options,
      strict: false,
      allowPositionals: true,
      tokens: true,
    }).tokens
  ) {
    if (takesCommand && token.kind !== "option") {
      operands.push(...args.slice(token.kind === "positional" ? token.index : token.index + 1));
      break;
    }
    if (token.kind === "positional") operands.push(args[token.index]);
    if (token.kind !== "option") continue;
    if (!Object.hasOwn(known, token.name)) {
      const choices = [...Object.keys(known), "version"].filter((long) => long !== token.name).map((long) =>
        `--${long}`
      );
      throw new UsageError(
        `Unknown flag ${quote(token.rawName)}: ${suggest(token.rawName, choices, `see "matchd help ${name}"`)}`,
      );
    }
    const { value: placeholder } = known[token.name];
    if (placeholder && (!token.value || (!token.inlineValue && token.value.startsWith("--")))) {
      throw new UsageError(`${token.rawName} needs a value: write ${token.rawName} ${placeholder}`);
    }
    if (!placeholder && !/^(true|false|)$/.test(token.value ?? "")) {
      throw new UsageError(`${token.rawName} takes no value: remove ${quote(token.value!)}`);
    }
    if (placeholder) flags.set(token.name, [...flags.get(token.name) ?? [], token.value!]);
    else if (token.value !== "false") flags.set(token.name, []);
  }
  const wanted = command.operands?.split(" ") ?? [];
  const usage = `write "${["matchd", name, ...wanted].join(" ")}"`;
  if (operands.length > wanted.length && !takesCommand) {
    throw new UsageError(`${quote(operands[wanted.length])} is not expected here: ${usage}`);
  }
  if (!flags.has("help") && /^\w/.test(wanted[operands.length] ?? "")) {
    throw new UsageError(`${wanted[operands.length].replace("...", "")} is missing: ${usage}`);
  }
  return { operands, flags };
}

/** The arguments that `parseInvocation` reads back as these flags. */
export function printFlags(flags: Invocation["flags"]): string[] {
  return [...flags].flatMap(([name, values]) =>
    values.length === 0 ? `--${name}` : values.map((value) => `--${name}=${value}`)
  );
}
