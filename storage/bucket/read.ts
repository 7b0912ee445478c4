import { type Chunks, KiB, release } from '../format/bytes.ts'
import { unlessStalled } from '../time.ts'
import type { Bucket, Span } from './bucket.ts'

/** The default reader's tiny chunks are nine times slower than reads of this size. */
export const READ_CHUNK_BYTES = 512 * KiB
/** An invocation may wait for six responses at once. */
const READS_AHEAD = 6

export class MissingFile extends Error {
  constructor(key: string) {
    super(`${key} is missing from the bucket`)
  }
}

/** Reads a native stream into one reused buffer. */
export async function* chunksOf(
  stream: ReadableStream<Uint8Array>,
  chunkBytes = READ_CHUNK_BYTES,
  leastBytes = chunkBytes,
): AsyncGenerator<Uint8Array> {
  const reader = stream.getReader({ mode: 'byob' })
  let buffer = new ArrayBuffer(chunkBytes)
  let open = false
  try {
    for (;;) {
      const { done, value } = await unlessStalled(
        reader.readAtLeast(leastBytes, new Uint8Array(buffer)),
      )
      if (!value?.length) return
      open = !done
      buffer = value.buffer
      yield value
      open = false
      if (done) return
    }
  } finally {
    if (open) await reader.cancel()
    release(buffer)
  }
}

async function open(bucket: Bucket, key: string, span?: Span): Promise<ReadableStream<Uint8Array>> {
  const stream = await bucket.get(key, span)
  if (!stream) throw new MissingFile(key)
  return stream
}

const cutShort = (key: string): Error => new Error(`a read of ${key} ended early`)

async function readExactly(stream: ReadableStream<Uint8Array>, key: string, length: number) {
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer())
  if (bytes.length !== length) throw cutShort(key)
  return bytes
}

export const readSpan = async (bucket: Bucket, key: string, span: Span): Promise<Uint8Array> =>
  readExactly(await open(bucket, key, span), key, span.length)

/** A small file whole, or undefined if there is none. */
export async function readFile(bucket: Bucket, key: string): Promise<Uint8Array | undefined> {
  const stream = await bucket.get(key)
  return stream && new Uint8Array(await new Response(stream).arrayBuffer())
}

export interface FileSpan extends Span {
  key: string
}

/** A span this short is read whole as soon as it is opened. */
const SHORT_SPAN_BYTES = 64 * KiB

/** The spans' bytes end to end. Later reads are opened while earlier ones are consumed. */
export async function* streamSpans(bucket: Bucket, spans: FileSpan[]): AsyncGenerator<Uint8Array> {
  const start = ({ key, ...span }: FileSpan) =>
    Promise.allSettled([(span.length <= SHORT_SPAN_BYTES ? readSpan : open)(bucket, key, span)])
  const opened: ReturnType<typeof start>[] = []
  let next = 0
  try {
    for (const { key, length } of spans) {
      while (next < spans.length && opened.length < READS_AHEAD) opened.push(start(spans[next++]))
      const [result] = await (opened.shift() as ReturnType<typeof start>)
      if (result.status === 'rejected') throw result.reason
      const { value } = result
      let left = length
      for await (const chunk of value instanceof Uint8Array
        ? [value]
        : chunksOf(value, Math.min(length, READ_CHUNK_BYTES))) {
        left -= chunk.length
        yield chunk
      }
      if (left !== 0) throw cutShort(key)
    }
  } finally {
    for (const [result] of await Promise.all(opened)) {
      if (result.status === 'fulfilled' && result.value instanceof ReadableStream)
        await result.value.cancel()
    }
  }
}

export const streamSpan = (bucket: Bucket, key: string, span: Span): Chunks =>
  span.length === 0 ? [] : streamSpans(bucket, [{ key, ...span }])

export async function readJson<Value>(bucket: Bucket, key: string): Promise<Value | undefined> {
  const bytes = await readFile(bucket, key)
  return bytes && JSON.parse(new TextDecoder().decode(bytes))
}
