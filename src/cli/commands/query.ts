import { buildQuery } from "../../client/query.ts";
import { showReply } from "../../server/explain/shown.ts";
import { asUsage, type Command, EXIT, flagValue } from "../command.ts";
import { say } from "../output.ts";
import { printReply } from "../reply_text.ts";
import { enclosingRun } from "../run/enclosing_run.ts";
import { askServer, SERVER_FLAGS } from "../running_server.ts";

export const query: Command = {
  summary: "Ask the running server, and print its reply",
  operands: "NAME [TYPE]",
  flags: {
    json: { help: "Print JSON" },
    tcp: { help: "Ask over TCP" },
    dnssec: { help: "Ask for signatures" },
    subnet: { value: "NETWORK", help: "Send this EDNS client subnet" },
    ...SERVER_FLAGS,
  },
  example: "matchd query app.test MX",
  async run(invocation) {
    const { operands: [name, type], flags } = invocation;
    const edns = { dnssecOk: flags.has("dnssec"), clientSubnet: flagValue(invocation, "subnet") };
    const request = asUsage(() => buildQuery(name, type, { edns }));
    const run = flags.has("server") ? undefined : await enclosingRun(invocation);
    const reply = await askServer(invocation, request, run?.endpoint);
    const shown = showReply(reply);
    say(flags.has("json") ? JSON.stringify(shown, undefined, 2) : printReply(shown));
    return EXIT.OK;
  },
};
