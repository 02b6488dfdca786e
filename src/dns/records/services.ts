/** The ports of a WKS record (RFC 1035 section 3.4.2). */
import { quote, TextError } from "../../text/errors.ts";
import { parseInteger } from "../protocol.ts";
import type { Kind } from "./cursor.ts";
import { fromBitmap, toBitmap } from "./kinds.ts";

/** Each port with its usual names. A zone must mean the same on every machine, so the system's list is not read. */
const WELL_KNOWN = `1 tcpmux, 5 rje, 7 echo, 9 discard sink, 11 systat users, 13 daytime, 15 netstat, 17 qotd quote,
  19 chargen, 20 ftp-data, 21 ftp, 22 ssh, 23 telnet, 25 smtp mail, 37 time timserver, 42 nameserver, 43 whois nicname,
  49 tacacs, 53 domain, 67 bootps, 68 bootpc, 69 tftp, 70 gopher, 79 finger, 80 http www www-http, 87 link,
  88 kerberos kerberos5 krb5, 95 supdup, 101 hostname hostnames, 102 iso-tsap, 107 rtelnet, 109 pop2, 110 pop3 pop-3,
  111 sunrpc portmapper, 113 auth ident, 115 sftp, 117 uucp-path, 119 nntp, 123 ntp, 135 epmap, 137 netbios-ns,
  138 netbios-dgm, 139 netbios-ssn, 143 imap imap2, 161 snmp, 162 snmp-trap snmptrap, 177 xdmcp, 179 bgp, 194 irc,
  220 imap3, 389 ldap, 427 svrloc, 443 https, 445 microsoft-ds, 464 kpasswd, 465 submissions smtps ssmtp, 500 isakmp,
  512 exec biff, 513 login who, 514 shell cmd syslog, 515 printer, 517 talk, 518 ntalk, 520 route router, 540 uucp,
  543 klogin, 544 kshell, 546 dhcpv6-client, 547 dhcpv6-server, 554 rtsp, 563 nntps, 587 submission, 631 ipp, 636 ldaps,
  749 kerberos-adm, 853 domain-s, 873 rsync, 989 ftps-data, 990 ftps, 992 telnets, 993 imaps, 995 pop3s, 1080 socks,
  1194 openvpn, 1433 ms-sql-s, 1812 radius, 2049 nfs, 3306 mysql, 3389 ms-wbt-server, 3690 svn, 5060 sip, 5061 sip-tls,
  5222 xmpp-client, 5269 xmpp-server, 5353 mdns, 5432 postgresql postgres, 5672 amqp, 6000 x11, 6379 redis,
  8080 http-alt webcache, 9418 git`;

let ports: Map<string, number> | undefined;

function parsePort(text: string): number {
  if (/^\d+$/.test(text)) return parseInteger(text, 0xffff);
  ports ??= new Map(
    WELL_KNOWN.split(/,\s+/).flatMap((entry) => {
      const [port, ...names] = entry.split(" ");
      return names.map((name) => [name, Number(port)] as const);
    }),
  );
  const port = ports.get(text.toLowerCase());
  if (port === undefined) throw new TextError(`${quote(text)} is not a well-known service: write its port number`);
  return port;
}

export const services: Kind = {
  form: "words",
  parse: (text) => toBitmap(Array.from(text.rest(), parsePort)),
  print: (wire) => fromBitmap(wire.rest()).join(" "),
};
