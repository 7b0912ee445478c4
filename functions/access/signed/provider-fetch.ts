// Requests to an identity provider. Whoever adds an issuer chooses the address, so each passes the
// guard, follows no redirect, and has a deadline and a size.

import { concat, formatBytes, KiB } from '../../../storage/format/bytes.ts'
import { SECOND } from '../../../storage/runtime/time.ts'
import { Refusal } from '../../services/refusal.ts'
import { addressProblem } from '../address-guard.ts'

const TIMEOUT = 5 * SECOND
const MAX_ANSWER_BYTES = 256 * KiB

/** The answer has been read whole. */
export async function askProvider(
  url: string,
  allowedOrigins: string[],
  init: RequestInit = {},
): Promise<Response> {
  const problem = addressProblem(url, allowedOrigins)
  if (problem) throw new Refusal('invalid', `the provider cannot be asked: ${problem}`)
  const signal = AbortSignal.timeout(TIMEOUT)
  try {
    const response = await fetch(url, { ...init, redirect: 'manual', signal })
    const chunks: Uint8Array[] = []
    let bytes = 0
    for await (const chunk of response.body ?? []) {
      bytes += chunk.length
      if (bytes > MAX_ANSWER_BYTES)
        throw new Refusal('invalid', `${url} gave over ${formatBytes(MAX_ANSWER_BYTES)}`)
      chunks.push(chunk)
    }
    return new Response(bytes > 0 ? concat(chunks) : null, response)
  } catch (error) {
    if (error instanceof Refusal) throw error
    throw new Refusal(
      'unreachable',
      `${url} ${signal.aborted ? 'did not answer in time' : 'could not be reached'}`,
    )
  }
}
