import { printMatch } from "../../../model/match.ts";
import { printable } from "../../../text/errors.ts";
import { asUsage, type Command, EXIT } from "../../command.ts";
import { parseAddition } from "../../../admin/new_rule.ts";
import { addToRegistry } from "../../edit/registry_changes.ts";
import { complain, say } from "../../output.ts";
import { reloadServer, ruleAhead, TARGET_FLAGS, targetOf, valuesFor } from "./target.ts";

export const add: Command = {
  summary: "Write a rule into the registry, and serve it. An address or a name needs no type",
  operands: "NAME VALUE [TYPE]",
  flags: TARGET_FLAGS,
  example: "matchd add db.test 10.0.0.5",
  async run(invocation) {
    const [name, value, typeText] = invocation.operands;
    const addition = asUsage(() => parseAddition(name, value, typeText));
    const { match, type } = addition;
    const target = await targetOf(invocation);
    const { before, after } = await addToRegistry(target.file, addition);
    const values = valuesFor(match, after);
    const gone = valuesFor(match, before).filter((old) => !values.includes(old));
    say(printable(`${printMatch(match)} has ${values.join(", ")} in ${target.file}`));
    if (gone.length > 0) say(printable(`That replaces ${gone.join(", ")}`));

    const server = await reloadServer(target.dotDir, target.server);
    if (!server) return EXIT.OK;
    if (![...server.registry, ...server.linked ?? []].includes(target.file)) {
      complain('warning: The server does not read that file: use "matchd link" for it');
      return EXIT.OK;
    }
    const ahead = await ruleAhead(target, server, match, type);
    if (ahead) {
      complain(printable(`warning: It is hidden until you unlink or remove a rule that comes first: ${ahead}`));
    }
    return EXIT.OK;
  },
};
