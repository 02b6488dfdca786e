// Prints, for each signed zone file, whether the signature of its MX set verifies, and whether it does for a part.
import { readFileSync } from "node:fs";
import process from "node:process";

const { parseZone, verifyRecords } = await import(process.argv[2]);
for (const file of process.argv.slice(3)) {
  const records = parseZone(readFileSync(file));
  const key = records.find(({ type }) => type === "DNSKEY");
  const signature = records.find(({ type, data }) => type === "RRSIG" && data.startsWith("MX"));
  const set = records.filter(({ type }) => type === "MX");
  console.log(await verifyRecords(set, signature, key), await verifyRecords(set.slice(1), signature, key));
}
