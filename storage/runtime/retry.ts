// Calling a service that fails now and then. Each service says for itself which failures pass.

import pRetry, { type RetryContext } from 'p-retry'
import { SECOND, sleep, within } from './time.ts'
import { TryLater } from './try-later.ts'

/** Pauses start at 25 to 50 ms and double. */
const FIRST_PAUSE = 25
const RETRIES = 6

export interface RetryPolicy {
  /** As the client is told of it. */
  service: string
  isTransient(error: Error): boolean
  /** Which of the transient failures come from a limit on calls a second. */
  isThrottled?(error: Error): boolean
  retries?: number
  /** A call that takes longer is given up. It may still land, so it is not repeated. */
  longestCall?: number
}

class Transient extends Error {}

/** `call` must be safe to repeat. Throws TryLater if a transient failure lasts. */
export async function retrying<Result>(
  { service, isTransient, isThrottled, retries = RETRIES, longestCall }: RetryPolicy,
  call: (isRepeat: boolean) => Promise<Result>,
): Promise<Result> {
  let hasWaitedOut = false
  // R2 takes one write a second to a key. After one that landed unseen, quick tries are wasted.
  async function waitOutThrottle({ error }: RetryContext): Promise<void> {
    if (hasWaitedOut || !(error instanceof Transient && isThrottled?.(error.cause as Error))) return
    hasWaitedOut = true
    await sleep(SECOND)
  }
  async function attempt(number: number): Promise<Result> {
    const answer = call(number > 1).catch((cause) => {
      throw cause instanceof Error && isTransient(cause) ? new Transient('', { cause }) : cause
    })
    return longestCall ? within(longestCall, service, answer) : answer
  }
  try {
    return await pRetry(attempt, {
      retries,
      minTimeout: FIRST_PAUSE,
      randomize: true,
      onFailedAttempt: waitOutThrottle,
      shouldRetry: ({ error }) => error instanceof Transient,
    })
  } catch (error) {
    if (!(error instanceof Transient)) throw error
    throw new TryLater(`${service} keeps failing`, { cause: error.cause })
  }
}

/** The runtime's own word for a dropped connection, whichever binding it was to. */
export const isDisconnection = (error: Error): boolean =>
  ('retryable' in error && error.retryable === true) ||
  error.message.includes('Network connection lost')
