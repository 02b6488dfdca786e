/** The types of rules as they are written in code. The keys are those of a registry file. */

/** How a query arrived. */
export type Transport = "udp" | "tcp" | "tls" | "https";

/** A way to misbehave on purpose. */
export type Fault = "drop" | "truncate" | "wrong_id" | "wrong_question" | "duplicate" | "garbage" | "reset";

/** How the order of a rule's records varies from query to query. */
export type Order = "rotate" | "random";

/** One value, or a list of them. */
export type OneOrMore<T> = T | readonly T[];

/** An address to listen on or forward to: `"udp://127.0.0.1:53"`, `["udp", "127.0.0.1", 53]` or an object. */
export type EndpointSpec = string | readonly [protocol: string, ip: string, port?: number] | {
  /** Both UDP and TCP when left out. */
  protocol?: Transport;
  /** The address, or for an encrypted upstream a host name. */
  ip: string;
  /** 53 by default, 853 for TLS and 443 for HTTPS. */
  port?: number;
  /** The path of an HTTPS endpoint, `/dns-query` by default. */
  path?: string;
  /** A file of certificates to trust for this upstream. */
  ca?: string;
  /** The name that this upstream's certificate must hold. */
  server_name?: string;
};

/** The options that every response takes. */
export interface ResponseOptions {
  /** In seconds, or a time such as `"5m"`. The default is the registry's or the mock's. */
  ttl?: number | string;
  /** The record's owner. The default is the name that was asked. */
  name?: string;
  /** The default is `answer`. */
  section?: "answer" | "authority" | "additional";
}

/** The names of the fields of all record types. `docs/records.md` says which type takes which. */
export type FieldName =
  | "address"
  | "algorithm"
  | "alias"
  | "altitude"
  | "broadcast"
  | "certificate"
  | "certificate_type"
  | "cpu"
  | "digest"
  | "digest_type"
  | "discovery_optional"
  | "emailbx"
  | "endpoint"
  | "error"
  | "expiration"
  | "expire"
  | "fingerprint"
  | "fingerprint_type"
  | "flags"
  | "gateway"
  | "gateway_type"
  | "gid"
  | "hit"
  | "horizontal_precision"
  | "host"
  | "inception"
  | "ip"
  | "iterations"
  | "key_data"
  | "key_size"
  | "key_tag"
  | "labels"
  | "latitude"
  | "locator"
  | "longitude"
  | "mailbox"
  | "map822"
  | "mapx400"
  | "matching_type"
  | "minimum_ttl"
  | "mname"
  | "mode"
  | "next"
  | "node_id"
  | "order"
  | "original_ttl"
  | "os"
  | "other_data"
  | "other_size"
  | "params"
  | "port"
  | "precedence"
  | "preference"
  | "prefixes"
  | "previous"
  | "priority"
  | "protocol"
  | "public_key"
  | "refresh"
  | "regexp"
  | "relay"
  | "relay_type"
  | "replacement"
  | "retry"
  | "rmailbx"
  | "rname"
  | "salt"
  | "scheme"
  | "selector"
  | "serial"
  | "servers"
  | "services"
  | "signature"
  | "signer"
  | "size"
  | "subaddress"
  | "subtype"
  | "tag"
  | "target"
  | "token"
  | "txt"
  | "txt_name"
  | "type"
  | "type_covered"
  | "types"
  | "uid"
  | "usage"
  | "value"
  | "vertical_precision"
  | "weight";

/** A field's value. A mapping gives the parameters of SVCB and HTTPS. */
export type FieldValue = OneOrMore<string | number> | Readonly<Record<string, OneOrMore<string | number> | true>>;

/** One record under `respond`: a bare value, zone text, or named fields. */
export type ResponseSpec =
  | string
  | number
  | (ResponseOptions & Partial<Record<FieldName, FieldValue>> & {
    /** The record's type. The default is the rule's. */
    resource_class?: string;
    /** All fields at once, as zone text. */
    data?: string;
  });

/** What any rule may add. */
export interface RuleOptions {
  /** The rule stops matching after this many queries. */
  times?: number;
  /** The share of queries that the rule matches, from 0 to 1. */
  chance?: number;
  /** Milliseconds, or a time such as `"250ms"` or `"2s"`. */
  delay?: number | string;
  /** Match only queries that arrive this way. */
  transport?: OneOrMore<Transport>;
  /** Match only clients in these networks, such as `"10.0.0.0/8"`. */
  client?: OneOrMore<string>;
  /** Match only queries whose EDNS client subnet lies in one of these networks. */
  client_subnet?: OneOrMore<string>;
  /** Misbehave in this way. */
  fault?: Fault;
  /** Vary the order of the records from query to query. */
  order?: Order;
}

/** A rule that matches names. It has one of the four actions, or only a `fault` or `delay`. */
export interface MatchRule extends RuleOptions {
  /** A name, `*.name`, `*`, an IP address for its reverse name, or a regular expression. */
  match: string | RegExp;
  /** The types of query that match. */
  resource_class?: OneOrMore<string>;
  /** No key of a rule. It is here so that the compiler names the right one. */
  type?: "in a rule, write resource_class in place of type";
  /** Answer with these records. */
  respond?: OneOrMore<ResponseSpec>;
  /** With `respond`: where an intercepted connection to each port goes, such as `{ 80: 3000 }`. */
  ports?: Readonly<Record<number, number>>;
  /** Answer with what the same name gives under these types. */
  append_question?: OneOrMore<string> | (ResponseOptions & { resource_class: OneOrMore<string> });
  /** Ask these upstreams. */
  passthrough?: OneOrMore<EndpointSpec> | { resolver?: OneOrMore<EndpointSpec>; force?: boolean; name?: string };
  /** Send this rcode, by name or number. */
  fail?: string | number;
}

/** A rule that answers for a whole zone. */
export interface ZoneRule extends RuleOptions {
  /** The zone's name. */
  zone: string;
  /** The zone file. */
  file?: string;
  /** The zone's text, in place of a file. */
  text?: string;
  /** Key names and networks that may transfer the zone. */
  allow_transfer?: OneOrMore<string>;
  /** Key names and networks that may update the zone. */
  allow_update?: OneOrMore<string>;
  /** Secondaries to tell of a change. With the name of a `key`, the NOTIFY is signed. */
  notify?: OneOrMore<EndpointSpec | { protocol?: "udp" | "tcp"; ip: string; port?: number; key?: string }>;
  /** Sign the zone. */
  dnssec?: boolean | { algorithm?: string; keys?: OneOrMore<string>; broken?: "expired" | "bogus" | "missing" };
}

/** A rule in dnsmock's format. */
export interface ReplayRule {
  /** A name, `*.name` or `*`. */
  name: string;
  /** For each type of query, the lines of the answer section. */
  records?: Readonly<Record<string, OneOrMore<string>>>;
  /** For each type of query, the rest of the reply. */
  details?: Readonly<
    Record<string, { rcode?: string | number; authority?: OneOrMore<string>; additional?: OneOrMore<string> }>
  >;
}

/** Any rule. */
export type Rule = MatchRule | ZoneRule | ReplayRule;

/** A shared secret for TSIG. */
export interface TsigKey {
  /** The key's name. */
  name: string;
  /** `hmac-sha1`, `hmac-sha256` (the default), `hmac-sha384` or `hmac-sha512`. */
  algorithm?: string;
  /** In base64. */
  secret: string;
}

/** One value in a records map. A list is the strings of one TXT record. */
export type RecordValue =
  | ResponseSpec
  | readonly string[]
  | (Exclude<ResponseSpec, string | number> & { minimum: number | string });

/** The record types, for the keys of a records map. */
export type TypeName =
  | "A"
  | "AAAA"
  | "AFSDB"
  | "AMTRELAY"
  | "APL"
  | "AVC"
  | "BRID"
  | "CAA"
  | "CDNSKEY"
  | "CDS"
  | "CERT"
  | "CNAME"
  | "CSYNC"
  | "DHCID"
  | "DLV"
  | "DNAME"
  | "DNSKEY"
  | "DS"
  | "DSYNC"
  | "EID"
  | "EUI48"
  | "EUI64"
  | "GID"
  | "GPOS"
  | "HHIT"
  | "HINFO"
  | "HIP"
  | "HTTPS"
  | "IPSECKEY"
  | "ISDN"
  | "KEY"
  | "KX"
  | "L32"
  | "L64"
  | "LOC"
  | "LP"
  | "MB"
  | "MD"
  | "MF"
  | "MG"
  | "MINFO"
  | "MR"
  | "MX"
  | "NAPTR"
  | "NID"
  | "NIMLOC"
  | "NINFO"
  | "NS"
  | "NSAP"
  | "NSAP-PTR"
  | "NSEC"
  | "NSEC3"
  | "NSEC3PARAM"
  | "OPENPGPKEY"
  | "PTR"
  | "PX"
  | "RESINFO"
  | "RKEY"
  | "RP"
  | "RRSIG"
  | "RT"
  | "SIG"
  | "SMIMEA"
  | "SOA"
  | "SPF"
  | "SRV"
  | "SSHFP"
  | "SVCB"
  | "TA"
  | "TALINK"
  | "TKEY"
  | "TLSA"
  | "TXT"
  | "UID"
  | "UINFO"
  | "URI"
  | "WALLET"
  | "WKS"
  | "X25"
  | "ZONEMD";

/** Values by name and type, such as `{ "shop.test": { a: "10.0.0.1", mx: ["mail.shop.test"] } }`. */
export type RecordsMap = Readonly<
  Record<
    string,
    { readonly [Type in TypeName | Lowercase<TypeName>]?: OneOrMore<RecordValue> } & Pick<MatchRule, "ports">
  >
>;

/** A whole registry, as a file holds it. */
export interface RegistrySpec {
  /** The format's version. */
  version?: 1;
  /** Tried from top to bottom. */
  rules?: OneOrMore<Rule>;
  /** Records by name and type, which are tried after the rules. */
  records?: RecordsMap;
  /** Keys for signed queries, transfers and updates. */
  keys?: readonly TsigKey[];
  /** Makes `chance` and `order: "random"` repeatable. */
  seed?: number;
  /** The TTL of records that give none, in seconds or as a time such as `"5m"`. The default is 86400. */
  ttl?: number | string;
}
