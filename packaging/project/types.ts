import { Registry } from "@matchd/core";
import type { DnsRecord } from "@matchd/core/dns";
import { mockDns } from "@matchd/core/testing";

export const record: DnsRecord = { name: "a.test", ttl: 1, type: "A", data: "10.0.0.1" };
new Registry([{ match: "a.test", respond: { preference: 10, host: "b.test" } }]);
// @ts-expect-error: a misspelt key of a rule
new Registry([{ match: "a.test", resouce_class: "A", fail: 2 }]);
// @ts-expect-error: a misspelt field
new Registry([{ match: "a.test", respond: { hots: "b.test" } }]);
const soa = { mname: "a", rname: "b", serial: 1, refresh: 1, retry: 1, expire: 1, minimum: 1 };

export async function test(): Promise<void> {
  await using dns = await mockDns({ records: { "a.test": { soa: [soa], a: "10.0.0.1", txt: [["a", "b"]] } } });
  await dns.use({ "b.test": { mx: ["c.test"] } }, {
    when: (query, { transport }) => query.id === 1 && transport === "tcp",
    handle: () => "Refused",
  });
  await dns.use({
    handle: (query) => [{ type: "MX", data: { preference: query.questions[0].name.length, exchange: "a" } }],
  });
  using _interception = dns.intercept();
  dns.lookup("a.test", (_error, address) => address.length);
  // @ts-expect-error: a misspelt option of a response
  await dns.use({ match: "a.test", respond: { ip: "10.0.0.1", tll: 3 } });
  // @ts-expect-error: a misspelt type
  await dns.use({ "a.test": { aaa: "::1" } });
  // @ts-expect-error: a misspelt key in use()
  await dns.use({ match: "a.test", fial: "ServFail" });
}
