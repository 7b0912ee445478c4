import { type ByteString, encodeText, fromByteString, KiB } from '../../storage/format/bytes.ts'
import { SECOND } from '../../storage/runtime/time.ts'
import type { AppContext } from '../http/context.ts'
import { explainError } from '../http/http-error.ts'
import { streamedResponse } from '../http/streamed-response.ts'
import type { RequestLog } from '../services/request-log.ts'
import { line } from '../wire/pkt-line.ts'

/** A response's body, in pieces that are each whole packets. */
export type Reply<Result = void> = AsyncGenerator<ByteString | Uint8Array, Result>

/** Stock Git's `uploadpack.keepAlive`. Proxies drop a connection that stays silent much longer. */
export const KEEPALIVE_EVERY = 5 * SECOND

export const errorLine = (text: string): ByteString => line(`ERR ${encodeText(text)}`)

/** Git discards the body of a POST that fails, so errors are told inside a 200, in `form`. */
export async function* reportingErrors(
  reply: Reply,
  log: RequestLog,
  form: (text: string) => ByteString = errorLine,
): Reply {
  try {
    yield* reply
  } catch (error) {
    if (error instanceof BrokenReply) throw error.cause
    yield form(explainError(error, log).message)
  }
}

/** An error at a point where the protocol has no way to tell of one. The connection is cut. */
export class BrokenReply extends Error {}

/** Waits for `work`, and every so often sends what `tick` returns. */
export async function* meanwhile<Result>(
  work: Promise<Result>,
  tick: () => ByteString,
  every = KEEPALIVE_EVERY,
): Reply<Result> {
  const settled = Promise.allSettled([work])
  try {
    for (;;) {
      let timer: ReturnType<typeof setTimeout> | undefined
      const elapsed = new Promise<undefined>((resolve) => {
        timer = setTimeout(() => resolve(undefined), every)
      })
      const isDone = await Promise.race([settled, elapsed])
      clearTimeout(timer)
      if (isDone) return await work
      const packet = tick()
      if (packet) yield packet
    }
  } finally {
    // If the client has left, the work must still end before its memory is handed on.
    await settled
  }
}

/** Passes `reply` on, with `keepalive` in any long pause. */
export async function* keptAlive(reply: Reply, keepalive: ByteString): Reply {
  try {
    for (;;) {
      const { done, value } = yield* meanwhile(reply.next(), () => keepalive)
      if (done) return
      yield value
    }
  } finally {
    await reply.return()
  }
}

const BATCH_BYTES = 32 * KiB

/** Joins many small packets into a few pieces. */
export function* batched(packets: Iterable<ByteString>): Generator<ByteString> {
  let batch = ''
  for (const each of packets) {
    batch += each
    if (batch.length < BATCH_BYTES) continue
    yield batch
    batch = ''
  }
  if (batch) yield batch
}

export function gitResponse(c: AppContext, contentType: string, reply: Reply): Promise<Response> {
  async function* bytes(): AsyncGenerator<Uint8Array> {
    for await (const piece of reply) {
      if (piece.length > 0) yield typeof piece === 'string' ? fromByteString(piece) : piece
    }
  }
  // The same URL answers differently by caller and by `Git-Protocol`. JGit refuses a charset.
  const headers = { 'content-type': contentType, 'cache-control': 'no-store, no-transform' }
  return streamedResponse(c, bytes(), () => ({ headers }))
}
