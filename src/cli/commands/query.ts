import { buildQuery } from "../../client/query.ts";
import { asUsage, type Command, EXIT } from "../command.ts";
import { say } from "../output.ts";
import { extendedErrorOf, printReply } from "../reply_text.ts";
import { askServer, SERVER_FLAGS } from "../running_server.ts";

export const query: Command = {
  summary: "Ask the running server, and print its reply",
  operands: "NAME [TYPE]",
  flags: {
    json: { help: "Print JSON" },
    tcp: { help: "Ask over TCP" },
    dnssec: { help: "Ask for signatures" },
    ...SERVER_FLAGS,
  },
  example: "matchd query app.test MX",
  async run(invocation) {
    const { operands: [name, type], flags } = invocation;
    const reply = await askServer(
      invocation,
      asUsage(() => buildQuery(name, type, { edns: { dnssecOk: flags.has("dnssec") } })),
    );
    const { rcode, answers, authorities, additionals } = reply;
    say(
      flags.has("json")
        ? JSON.stringify(
          { rcode, flags: reply.flags, reason: extendedErrorOf(reply), answers, authorities, additionals },
          undefined,
          2,
        )
        : printReply(reply),
    );
    return EXIT.OK;
  },
};
