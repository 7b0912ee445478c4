import { mayPass } from '../../client/errors.ts'
import { SECOND, sleep } from '../../storage/runtime/time.ts'
import { exitCodeOf, Failure } from '../failure.ts'
import { note } from '../terminal/output.ts'

/** With the waits between them, about a minute. */
const ATTEMPTS = 8
const FIRST_RETRY = 0.5 * SECOND

export async function withRetries<Result>(call: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await call()
    } catch (error) {
      if (!mayPass(error)) throw error
      const { message } = error as Error
      if (attempt === ATTEMPTS)
        throw new Failure(`${message}; run the command again to continue`, exitCodeOf(error))
      if (attempt === 1) note(`${message}; trying again`)
      await sleep(FIRST_RETRY * 2 ** (attempt - 1))
    }
  }
}
