/** A zone with every case that an authoritative server can get wrong, and questions for all of it. */
export const AWKWARD = String.raw`$ORIGIN odd.test.
$TTL 1h
@ IN SOA ns first\.last ( 7 2h 15m
          2w 5m ) ; the minimum is below the TTL
  NS ns
  NS ns.elsewhere.example.
  MX 10 mail
  TXT "v=spf1 -all" "two; strings"
  CAA 0 issue "ca.test"
ns 300 IN A 10.0.0.53
   IN 300 AAAA fd00::53
Mail A 10.0.0.25
* TXT "wild"
* MX 5 mail
sub.* TXT "below a star"
*.w A 10.0.0.9
taken.w TXT "no wildcard here"
*.alias CNAME mail
x.*.empty A 10.0.0.8
_ssh._tcp.host SRV 0 0 22 ns
deep.a.b.c A 10.0.0.3
www CNAME web
web CNAME mail
out CNAME www.elsewhere.example.
dangling CNAME no.c
towild CNAME any.w
tochild CNAME x.child
loop1 CNAME loop2
loop2 CNAME loop1
old DNAME w
old A 10.0.0.7
long DNAME ${"x".repeat(60)}.${"y".repeat(60)}.${"z".repeat(60)}.example.
child NS ns.child
child NS ns
ns.child A 10.0.1.53
secure NS ns.elsewhere.example.
secure DS 4711 13 2 00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff
a\.b TXT "a dot in the label"
sp\032ace TXT "\000\255"
svc HTTPS 1 . alpn=h2 port=8443
raw TYPE65280 \# 3 0a0b0c
`;

const NAMES = String
  .raw`ns MAIL * sub.* x.sub.* ghost.* nothing a.nothing w a.w a.b.w *.w taken.w x.taken.w a.alias alias empty a.empty x.*.empty host _tcp.host
  _ssh._tcp.host _no._tcp.host c b.c a.b.c deep.a.b.c no.c x.deep.a.b.c www web out dangling towild tochild loop1 old a.old taken.old x.taken.old a.long
  ${"q".repeat(60)}.${"r".repeat(20)}.long child ns.child x.child secure x.secure a\.b sp\032ace svc raw`.split(/\s+/);

export const QUESTIONS = ["odd.test.", ...NAMES.map((name) => `${name}.odd.test.`)]
  .flatMap((name) =>
    "A AAAA MX TXT NS SOA CNAME DNAME SRV DS CAA HTTPS TYPE65280".split(" ").map((type) => `-q ${name} -t ${type}`)
  );
