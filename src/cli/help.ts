import type { Command } from "./command.ts";
import { COMMON_FLAGS } from "./flags.ts";
import { columns } from "./output.ts";
import { VERSION } from "./version.ts";

function usage(name: string, { operands }: Command): string {
  return operands ? `${name} ${operands}` : name;
}

export function overview(commands: readonly (readonly [string, Command])[]): string {
  return `matchd ${VERSION}: a DNS server for development and tests

Usage: matchd COMMAND [FLAGS]

Commands:
${
    columns([...commands.map(([name, command]) => [usage(name, command), command.summary] as const), [
      "help [COMMAND]",
      "Show a command's flags and an example",
    ]])
  }

Every command takes -c/--config FILE. --version prints the version.

To begin:
  matchd config setup && matchd start && matchd query app.test`;
}

export function commandHelp(name: string, command: Command): string {
  const flags = Object.entries({ ...command.flags, ...COMMON_FLAGS }).filter(([, { help }]) => help)
    .map(([long, { short, value, repeats, help }]) =>
      [`${short ? `-${short}, ` : "    "}--${long}${value ? ` ${value}` : ""}${repeats ? "..." : ""}`, help!] as const
    );
  const line = command.operands?.endsWith("...")
    ? `${name} [FLAGS] -- ${command.operands}`
    : `${usage(name, command)} [FLAGS]`;
  return `Usage: matchd ${line}\n\n${command.summary}.\n\nFlags:\n${columns(flags)}\n\nExample:\n  ${command.example}`;
}
