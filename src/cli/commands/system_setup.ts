import { hostAndPort } from "../../dns/address.ts";
import { parseName } from "../../dns/name.ts";
import { DNS_PORT, type Endpoint, isEncrypted } from "../../model/endpoint.ts";
import { ServerError } from "../../server/errors.ts";
import { quote } from "../../text/errors.ts";
import { asUsage, type Command, EXIT, UsageError } from "../command.ts";
import { say } from "../output.ts";
import { serverEndpoint } from "../running_server.ts";

function recipes(domain: string, { ip, port }: Endpoint): string {
  const resolved = `/etc/systemd/resolved.conf.d/matchd-${domain}.conf`;
  const dnsmasq = `/etc/NetworkManager/dnsmasq.d/matchd-${domain}.conf`;
  const plugin = "/etc/NetworkManager/conf.d/matchd.conf";
  return `These steps send names under .${domain} to matchd at ${hostAndPort(ip, port)}. Nothing has been changed.

macOS
  sudo mkdir -p /etc/resolver
  printf 'nameserver ${ip}\\nport ${port}\\n' | sudo tee /etc/resolver/${domain}
  Check: dscacheutil -q host -a name app.${domain}   (dig does not read /etc/resolver)
  Undo:  sudo rm /etc/resolver/${domain}

Linux with systemd-resolved 246 or later
  sudo mkdir -p /etc/systemd/resolved.conf.d
  printf '[Resolve]\\nDNS=${hostAndPort(ip, port)}\\nDomains=~${domain}\\n' | sudo tee ${resolved}
  sudo systemctl restart systemd-resolved
  Check: resolvectl query app.${domain}
  Undo:  sudo rm ${resolved} && sudo systemctl restart systemd-resolved

Linux with NetworkManager's dnsmasq
  printf '[main]\\ndns=dnsmasq\\n' | sudo tee ${plugin}
  echo 'server=/${domain}/${ip}#${port}' | sudo tee ${dnsmasq}
  sudo systemctl restart NetworkManager
  Check: getent hosts app.${domain}
  Undo:  sudo rm ${plugin} ${dnsmasq} && sudo systemctl restart NetworkManager

Windows, in PowerShell as administrator. Windows asks port ${DNS_PORT} only.
  matchd restart --listen 127.0.0.1:${DNS_PORT}
  Add-DnsClientNrptRule -Namespace ".${domain}" -NameServers "127.0.0.1"
  Check: Resolve-DnsName app.${domain}
  Undo:  Get-DnsClientNrptRule | Where-Object Namespace -eq ".${domain}" | ForEach-Object { Remove-DnsClientNrptRule -Name $_.Name -Force }

Docker on Linux. A container asks port ${DNS_PORT} only, and reaches the host at the bridge's address.
  bridge=$(docker network inspect bridge --format '{{(index .IPAM.Config 0).Gateway}}')
  sudo matchd start --foreground --listen "$bridge:${DNS_PORT}" --registry ~/.matchd/registry.yml
  Check: docker run --rm --dns "$bridge" alpine nslookup app.${domain}
  Undo:  end that matchd, and leave out --dns

Put "local_zones: [${domain}]" in the config, so that an unknown name is not sent back to the system's resolver.`;
}

export const systemSetup: Command = {
  summary: "Print the steps that send a domain (default test) to matchd, and how to undo them",
  operands: "[DOMAIN]",
  flags: {},
  example: "matchd system-setup test",
  run(invocation) {
    const [given = "test"] = invocation.operands;
    const domain = asUsage(() => parseName(given.replace(/^\*?\./, "")).toLowerCase());
    // It goes into commands that are run as root.
    if (!/^[a-z0-9][a-z0-9.-]*$/.test(domain)) {
      throw new UsageError(`${quote(given)} is not a plain domain: write one such as test or app.test`);
    }
    const endpoint = serverEndpoint(invocation);
    if (isEncrypted(endpoint) || endpoint.port === 0) {
      throw new ServerError("The system's resolver needs plain DNS on a fixed port: add 127.0.0.1:15353 to listen");
    }
    say(recipes(domain, endpoint));
    return EXIT.OK;
  },
};
