#!/bin/sh
# matchd run --isolate --resolver none --verbose -- sh issue.sh FOLDER
#
# lego gets a certificate for app.test and *.app.test from pebble, the test authority of Let's Encrypt. It publishes
# each challenge by a signed update, and checks by itself that the zone's server has it. All files go into FOLDER.
set -eu
if [ "${MATCHD_ADDRESS-}" != 127.0.0.1:53 ] || [ $# != 1 ]; then
  echo "Run it as: matchd run --isolate --resolver none -- sh issue.sh FOLDER" >&2
  exit 2
fi
mkdir -p "$1"
cd "$1"

openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -keyout ca.key -out ca.pem \
  -subj /CN=ca.app.test -addext subjectAltName=DNS:ca.app.test 2>/dev/null
echo '{ "pebble": { "listenAddress": "127.0.0.1:14000", "certificate": "ca.pem", "privateKey": "ca.key" } }' >pebble.json

# By default pebble sleeps and refuses requests at random, to try a client's patience.
PEBBLE_VA_NOSLEEP=1 PEBBLE_WFE_NONCEREJECT=0 pebble -config pebble.json >pebble.log 2>&1 &
pebble=$!
trap 'kill $pebble' EXIT
directory=https://ca.app.test:14000/dir
until curl -sf --cacert ca.pem -o /dev/null $directory; do
  kill -0 $pebble 2>/dev/null || { trap - EXIT; cat pebble.log >&2; exit 1; }
  sleep 0.1
done

export LEGO_CA_CERTIFICATES=ca.pem RFC2136_NAMESERVER=127.0.0.1
export RFC2136_TSIG_KEY=acme RFC2136_TSIG_ALGORITHM=hmac-sha256. RFC2136_TSIG_SECRET=bWFrZSB5b3VyIG93biBzZWNyZXQ=
# In seconds. lego would otherwise wait a minute between the two challenges.
export RFC2136_SEQUENCE_INTERVAL=0 RFC2136_POLLING_INTERVAL=1
lego --server $directory --path . --email ops@app.test --accept-tos --dns rfc2136 -d app.test -d '*.app.test' run
