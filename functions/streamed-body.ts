import type { Chunks } from '../storage/format/bytes.ts'
import { unlessStalled } from '../storage/time.ts'
import type { Services } from './services.ts'

/**
 * A response body that pulls from `chunks` only as fast as the client reads. If they throw, the
 * connection is broken, so that a short body never looks complete.
 */
export function streamedBody(services: Services, chunks: Chunks, length?: number): ReadableStream {
  const { log } = services
  const { readable, writable } =
    length === undefined ? new IdentityTransformStream() : new FixedLengthStream(length)
  const writer = writable.getWriter()
  const leave = (): void => {
    log.clientGone = true
  }
  async function pump(): Promise<void> {
    try {
      for await (const chunk of chunks) {
        await unlessStalled(writer.write(chunk)).catch(leave)
        if (log.clientGone) return void writer.abort().catch(leave)
        log.bytesInline += chunk.length
      }
      await writer.close().catch(leave)
    } catch (error) {
      if (log.clientGone) return
      log.fields.error = `${error}`
      await writer.abort(error)
    }
  }
  services.background(pump())
  return readable
}
