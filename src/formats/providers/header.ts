/** The comments with which a provider starts its export. */
import { parseName } from "../../dns/name.ts";

export type Provider = "Azure" | "Cloudflare" | "GoDaddy" | "Windows DNS";

export interface Header {
  readonly provider: Provider | undefined;
  /** In lower case. */
  readonly zone: string | undefined;
}

const HEADER_SIZE = 2000;

const MARKS: readonly (readonly [Provider, RegExp])[] = [
  ["Azure", /^;\s*Exported zone file from Azure/im],
  ["Cloudflare", /^;;\s*Domain:.*\s+;;\s*Exported:/im],
  ["GoDaddy", /^;\s*Exported \(y-m-d/im],
  ["Windows DNS", /^;\s*Database file .* for .*zone.*\s+;\s*Zone version:/im],
];

const ZONE_NAME =
  /^;+\s*(?:(?:Domain|Zone name): ?(\S+)|Database file .* for (?:.* in zone (\S+)|(\S+) zone\.)\s+;\s*Zone version:)/im;

/** A zone's name, if `text` plainly is one. */
export function plainZoneName(text: string | undefined): string | undefined {
  return text && /^[\w-]{1,63}(\.[\w-]{1,63})*\.?$/.test(text) && text.length < 250 ? parseName(text) : undefined;
}

export function headerOf(text: string): Header {
  const start = text.slice(0, HEADER_SIZE).replace(/[^\S\n]+/g, " ");
  return {
    provider: MARKS.find(([, mark]) => mark.test(start))?.[0],
    zone: plainZoneName(ZONE_NAME.exec(start)?.slice(1).find(Boolean))?.toLowerCase(),
  };
}
