// Where the server may send requests of its own: imports, mirrors and webhooks.

/** Names that never belong to the public internet. */
const PRIVATE_NAME =
  /(^|\.)(localhost|local|internal|intranet|lan|home|corp|test|invalid|arpa|onion)$/

/** The IPv4 blocks that IANA lists as not globally reachable, and multicast. */
const PRIVATE_IPV4 = [
  '0.0.0.0/8',
  '10.0.0.0/8',
  '100.64.0.0/10',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.0.0.0/24',
  '192.0.2.0/24',
  '192.88.99.0/24',
  '192.168.0.0/16',
  '198.18.0.0/15',
  '198.51.100.0/24',
  '203.0.113.0/24',
  '224.0.0.0/3',
]

const ipv4Number = (address: string): number =>
  address.split('.').reduce((number, byte) => number * 256 + Number(byte), 0)

function isPublicIpv4(address: string): boolean {
  return PRIVATE_IPV4.every((block) => {
    const [start, bits] = block.split('/')
    const distance = ipv4Number(address) - ipv4Number(start)
    return distance < 0 || distance >= 2 ** (32 - Number(bits))
  })
}

/** Global unicast, less the blocks for protocols, documentation and tunnelled IPv4. */
function isPublicIpv6(address: string): boolean {
  const [first, second] = address.split(':').map((group) => Number.parseInt(group || '0', 16))
  if (first === 0x2001) return second >= 0x200 && second !== 0xdb8
  return first >= 0x2000 && first < 0x3fff && first !== 0x2002
}

/** The URL parser has already turned every other spelling of an address into the usual one. */
function isPublicHost(hostname: string): boolean {
  if (hostname.startsWith('[')) return isPublicIpv6(hostname.slice(1, -1))
  if (/^[\d.]+$/.test(hostname)) return isPublicIpv4(hostname)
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
  if (url.protocol === 'https:' && isPublicHost(url.hostname)) return undefined
  return `${url.origin} is not a public https address; to allow it, add it to ALLOWED_ORIGINS`
}
