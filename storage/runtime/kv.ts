// Reading KV. It holds only copies, so when it fails the caller asks the object that wrote them.

import type { RetryPolicy } from './retry.ts'
import { isDisconnection, retrying } from './retry.ts'
import { SECOND } from './time.ts'

/** KV's shortest cache time, in seconds. */
const CACHE_TTL = 30

const POLICY: RetryPolicy = {
  service: 'KV',
  // As in "KV GET failed: 503 Service Unavailable".
  isTransient: (error) => /failed: (429|5\d\d)/.test(error.message) || isDisconnection(error),
  retries: 1,
  longestCall: 5 * SECOND,
}

export type KvReader = Pick<KVNamespace, 'get' | 'getWithMetadata'>

/** What `read` gives, or undefined if KV fails. */
export async function askKv<Value>(
  read: (options: { cacheTtl: number }) => Promise<Value>,
): Promise<Value | undefined> {
  try {
    return await retrying(POLICY, () => read({ cacheTtl: CACHE_TTL }))
  } catch (error) {
    console.warn(`a read of KV failed: ${(error as Error).cause ?? error}`)
    return undefined
  }
}
