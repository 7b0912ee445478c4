import { HttpError } from '../http-error.ts'

const REFUSALS = {
  login: 'too many failed logins from this address',
  anonymous: 'too many requests without a token from this address',
  lookup: 'too many requests for unknown repositories from this address',
}

export type LimitName = keyof typeof REFUSALS

/** Counts one event for the request's address, and throws a 429 if there have been too many. */
export type RateLimiter = (name: LimitName) => Promise<void>

interface Counter {
  limit(options: { key: string }): Promise<{ success: boolean }>
}

/** An IPv6 customer has a whole /64 to choose from, so that is what is counted. */
export function clientKey(address: string): string {
  if (!address.includes(':')) return address
  const [head, tail = []] = address.split('::').map((half) => (half ? half.split(':') : []))
  const zeros = new Array(Math.max(0, 8 - head.length - tail.length)).fill('0')
  return [...head, ...zeros, ...tail].slice(0, 4).join(':')
}

export function rateLimiter(
  request: Request,
  counters: Record<LimitName, Counter | undefined>,
): RateLimiter {
  // Cloudflare sets this header itself, so a loopback address means a local server.
  const address = request.headers.get('cf-connecting-ip') ?? '::1'
  return async (name) => {
    if (address === '::1' || address.startsWith('127.')) return
    const outcome = await counters[name]?.limit({ key: clientKey(address) })
    if (outcome?.success === false) {
      throw new HttpError(429, `${REFUSALS[name]}; wait a minute`, { 'retry-after': '60' })
    }
  }
}
