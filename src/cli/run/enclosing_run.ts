/** The run that this command is a part of, whose server it then asks in place of the daemon. */
import process from "node:process";
import { type Endpoint, parseEndpoint } from "../../model/endpoint.ts";
import { ServerError } from "../../server/errors.ts";
import type { Invocation } from "../command.ts";
import { jsonFrom } from "../control/client.ts";
import type { ApiAddress } from "../control/request.ts";

export interface EnclosingRun extends ApiAddress {
  readonly url: string;
  readonly endpoint: Endpoint;
}

/** Undefined outside a run, after its end, and where `--config` names another server. */
export async function enclosingRun({ flags }: Invocation): Promise<EnclosingRun | undefined> {
  const { MATCHD_RUN: pid, MATCHD_URL: url = "", MATCHD_ADDRESS: address } = process.env;
  if (!pid || !address || !URL.canParse(url) || flags.has("config")) return undefined;
  const run = { pid: Number(pid), port: Number(new URL(url).port), url, endpoint: parseEndpoint(address, "upstream") };
  try {
    await jsonFrom(run, "GET /health");
    return run;
  } catch (error) {
    if (error instanceof ServerError && error.cause === "ECONNREFUSED") return undefined;
    throw error;
  }
}
