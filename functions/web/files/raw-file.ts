// One file's bytes, under a type that no browser will run.

import { streamSpan } from '../../../storage/bucket/read.ts'
import type { Chunks } from '../../../storage/format/bytes.ts'
import { type ByteString, copyOf, KiB } from '../../../storage/format/bytes.ts'
import { quote } from '../../../storage/format/invalid-data.ts'
import { NO_BASE } from '../../../storage/format/layer-index.ts'
import { readingFile } from '../../../storage/objects/needs.ts'
import { inflateEntry } from '../../../storage/objects/read/object-reader.ts'
import type { ObjectStore } from '../../../storage/objects/read/object-store.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import { rangeAnswer, requestedSpan } from '../../http/byte-range.ts'
import type { AppContext } from '../../http/context.ts'
import { HttpError } from '../../http/http-error.ts'
import { streamedResponse } from '../../http/streamed-response.ts'
import { CommitFiles, type StoredEntry } from '../../operations/browse/files.ts'
import { reserveBrowsing } from '../../operations/browse/history-index.ts'
import { resolveRevisionAndPath } from '../../operations/browse/revision.ts'
import { guessEncoding, isBinary } from '../../operations/browse/text.ts'
import { subjectOf } from '../../operations/browse/url-bytes.ts'
import { type Client, NARROW_WINDOW_BYTES } from '../../services/client.ts'
import { resumable } from '../../services/resumable.ts'
import { cacheHeaders, isUnchanged } from './revalidation.ts'

const SVG = 'image/svg+xml'
const IMAGE_TYPES = new Map([
  ['avif', 'image/avif'],
  ['bmp', 'image/bmp'],
  ['gif', 'image/gif'],
  ['ico', 'image/x-icon'],
  ['jpeg', 'image/jpeg'],
  ['jpg', 'image/jpeg'],
  ['png', 'image/png'],
  ['svg', SVG],
  ['webp', 'image/webp'],
])

export const imageTypeOf = (name: ByteString): string | undefined =>
  IMAGE_TYPES.get(/\.(\w+)$/.exec(name)?.[1].toLowerCase() ?? '')

/** SVG is an image only for an `<img>`, where its scripts are dead. Opened by itself it is text. */
function contentType(c: AppContext, file: StoredEntry, start: Uint8Array): string {
  const image = imageTypeOf(file.name)
  if (image && (image !== SVG || c.req.header('accept')?.startsWith('image/'))) return image
  if (isBinary(start)) return 'application/octet-stream'
  return `text/plain; charset=${start.length === file.size ? guessEncoding(start) : 'utf-8'}`
}

/** A file that is at hand when it has been found, and that is sent from memory. */
const SHORT_FILE_BYTES = 128 * KiB

/** The file's bytes from its start. They can be asked for after the store has been released. */
async function openContent(
  client: Client,
  store: ObjectStore,
  { object, size }: StoredEntry,
): Promise<Chunks> {
  if (size <= SHORT_FILE_BYTES) return [copyOf(await store.reader.read(object))]
  if (store.reader.isLarge(object) && store.base(object) === NO_BASE) {
    // This needs so little that it can go at the client's pace.
    const { file, ...span } = store.span(object)
    const entry = streamSpan(store.bucket, file.key, span, { bytes: NARROW_WINDOW_BYTES })
    return inflateEntry(entry, store.hash, NARROW_WINDOW_BYTES)
  }
  return resumable(client, async function* () {
    using _memory = await client.memory.reserve(readingFile(size))
    try {
      yield* store.reader.stream(object)
    } finally {
      store.release()
    }
  })
}

async function findFile(c: AppContext, view: RepositoryView) {
  using _memory = await reserveBrowsing(view)
  const { revision, path } = await resolveRevisionAndPath(view, subjectOf(c.req.url))
  const file = await new CommitFiles(view.store, revision.node).require(path)
  if (file.kind !== 'blob') {
    const kind = file.kind === 'tree' ? 'folder' : 'submodule'
    throw new HttpError(404, `${quote(file.path || '/')} is a ${kind}, not a file`)
  }
  return { revision, file, content: await openContent(c.env.client, view.store, file) }
}

/** `/<owner>/<repo>/raw/<revision>/<path>`, or the range of it that was asked for. */
export async function downloadRawFile(c: AppContext, view: RepositoryView): Promise<Response> {
  c.env.log.fields.command = 'download file'
  const { revision, file, content } = await findFile(c, view)
  const etag = `"${file.oid}"`
  const headers: Record<string, string> = {
    ...cacheHeaders(etag, revision),
    'accept-ranges': 'bytes',
    'x-content-type-options': 'nosniff',
    'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'; sandbox",
  }
  if (isUnchanged(c, etag)) return new Response(null, { status: 304, headers })

  const isSameFile = (c.req.header('if-range') ?? etag) === etag
  const range = isSameFile ? requestedSpan(c.req.header('range'), file.size) : undefined
  const { offset, length } = range ?? { offset: 0, length: file.size }
  /** A deflated object can only be read from its start, so what comes before the range is dropped. */
  async function* part(): AsyncGenerator<Uint8Array> {
    let at = 0
    for await (const chunk of content) {
      headers['content-type'] ??= contentType(c, file, chunk)
      const piece = chunk.subarray(Math.max(0, offset - at), offset + length - at)
      if (piece.length > 0) yield piece
      at += chunk.length
      if (at >= offset + length) return
    }
  }
  await c.env.client.admitDownload(length, { isNarrow: true })
  return streamedResponse(c, part(), () => rangeAnswer(range, file.size, headers), length)
}
