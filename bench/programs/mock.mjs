import process from "node:process";

const { mockDns } = await import(process.argv[2].replace("MODULE", "testing"));
const times = [];
while (times.length < 201) {
  const started = performance.now();
  await (await mockDns({ records: { "shop.test": { a: "10.0.0.1", mx: "mail.shop.test" } } })).close();
  times.push(performance.now() - started);
}
console.log(JSON.stringify({ ms: times.sort((a, b) => a - b)[100] }));
