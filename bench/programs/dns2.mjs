import { readFileSync } from "node:fs";
import process from "node:process";
import dns2 from "dns2";

const [port, hostsFile] = process.argv.slice(3);
const addresses = new Map(readFileSync(hostsFile, "utf8").split("\n").map((line) => line.split(" ").reverse()));

dns2.createServer({
  udp: true,
  handle(request, send) {
    const response = dns2.Packet.createResponseFromRequest(request);
    const [{ name }] = request.questions;
    response.answers.push({
      name,
      type: dns2.Packet.TYPE.A,
      class: dns2.Packet.CLASS.IN,
      ttl: 60,
      address: addresses.get(name),
    });
    send(response);
  },
}).listen({ udp: { port: Number(port), address: "127.0.0.1" } });
