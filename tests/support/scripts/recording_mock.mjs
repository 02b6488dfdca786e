// One test file of a suite: it records its own names into the file that all share, with a new mock for each.
import process from "node:process";

const { mockDns } = await import(process.env.TESTING);
const [file, resolver, prefix, count] = process.argv.slice(2);

for (let i = 0; i < Number(count); i++) {
  const dns = await mockDns({ record: { file }, resolver });
  await dns.resolver({ timeout: 20_000 }).resolve4(`${prefix}${i}.example`);
  await dns.close();
}
