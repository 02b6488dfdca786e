// The code that the three suites test: it finds the address to which mail for a domain should go.

/** Tries again after a timeout or a server failure, since both may pass. */
async function withRetry(lookUp, attempts = 3) {
  for (;;) {
    try {
      return await lookUp();
    } catch (error) {
      if (--attempts === 0 || !["ETIMEOUT", "ESERVFAIL"].includes(error.code)) throw error;
    }
  }
}

function noneIfAbsent(error) {
  if (error.code === "ENODATA" || error.code === "ENOTFOUND") return [];
  throw error;
}

/** The address of the best mail host that has one. Without MX records that is the domain itself (RFC 5321). */
export async function mailServerFor(domain, resolver) {
  const records = await withRetry(() => resolver.resolveMx(domain)).catch(noneIfAbsent);
  const hosts = records.sort((a, b) => a.priority - b.priority).map(({ exchange }) => exchange);
  for (const host of hosts.length > 0 ? hosts : [domain]) {
    const [address] = await withRetry(() => resolver.resolve4(host)).catch(noneIfAbsent);
    if (address) return address;
  }
  throw new Error(`${domain} takes no mail`);
}
