// Where the server may send requests of its own: imports, mirrors and webhooks.

/** Names that never belong to the public internet. */
const PRIVATE_NAME =
  /(^|\.)(localhost|local|internal|intranet|lan|home|corp|test|invalid|arpa|onion)$/

/** The URL parser has already turned every other spelling of an address into one of these two. */
const isIpAddress = (hostname: string): boolean => /^(\[|[\d.]+$)/.test(hostname)

function isPublicName(hostname: string): boolean {
  const name = hostname.replace(/\.+$/, '')
  return name.includes('.') && !PRIVATE_NAME.test(name)
}

/**
 * Why the server may not request `address`; undefined if it may. Ask again for every redirect.
 * A Worker cannot see what a name resolves to, but Cloudflare does not route it to private addresses.
 */
export function addressProblem(address: string, allowedOrigins: string[]): string | undefined {
  const url = URL.parse(address)
  if (!url || !/^https?:$/.test(url.protocol)) return 'it is not an http or https URL'
  if (allowedOrigins.some((origin) => URL.parse(origin)?.origin === url.origin)) return undefined
  if (isIpAddress(url.hostname)) {
    return `${url.origin} is not a public https address: a Worker cannot fetch an IP address, so use a host name; on a local server, add it to ALLOWED_ORIGINS`
  }
  if (url.protocol === 'https:' && isPublicName(url.hostname)) return undefined
  return `${url.origin} is not a public https address; to allow it, add it to ALLOWED_ORIGINS`
}
