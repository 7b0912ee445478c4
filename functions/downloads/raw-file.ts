// One file's bytes, under a type that no browser will run.
import type { Span } from '../../storage/bucket/bucket.ts'
import { type ByteString, copyOf } from '../../storage/format/bytes.ts'
import { quote } from '../../storage/format/invalid-data.ts'
import { IN_MEMORY_BLOB_BYTES } from '../../storage/limits.ts'
import { Lease } from '../../storage/memory.ts'
import type { ObjectStore } from '../../storage/objects/read/object-store.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import { CommitFiles, type StoredEntry } from '../browse/files.ts'
import { browsingBytes } from '../browse/history-index.ts'
import { type Revision, resolveRevisionAndPath } from '../browse/revision.ts'
import { guessEncoding, isBinary } from '../browse/text.ts'
import { subjectOf } from '../browse/url-bytes.ts'
import { HttpError } from '../http-error.ts'
import type { AppContext } from '../services.ts'
import { streamedBody } from '../streamed-body.ts'
import { contentRange, requestedSpan } from './byte-range.ts'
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
async function contentType(c: AppContext, store: ObjectStore, file: StoredEntry): Promise<string> {
  const image = imageTypeOf(file.name)
  if (image && (image !== SVG || c.req.header('accept')?.startsWith('image/'))) return image
  for await (const start of store.reader.stream(file.object)) {
    if (isBinary(start)) break
    return `text/plain; charset=${start.length === file.size ? guessEncoding(start) : 'utf-8'}`
  }
  return 'application/octet-stream'
}

/** A deflated object can only be read from its start, so what comes before the span is dropped. */
async function* streamPart(store: ObjectStore, object: number, { offset, length }: Span) {
  using _lease = await Lease.acquire(IN_MEMORY_BLOB_BYTES)
  let at = 0
  for await (const chunk of store.reader.stream(object)) {
    const part = chunk.subarray(Math.max(0, offset - at), offset + length - at)
    if (part.length > 0) yield part
    at += chunk.length
    if (at >= offset + length) return
  }
}

/** Answers with a file, or the range of it that was asked for. */
async function sendFile(
  c: AppContext,
  store: ObjectStore,
  file: StoredEntry,
  revision: Revision,
): Promise<Response> {
  if (file.kind !== 'blob') {
    const kind = file.kind === 'tree' ? 'folder' : 'submodule'
    throw new HttpError(404, `${quote(file.path || '/')} is a ${kind}, not a file`)
  }
  const etag = `"${file.oid}"`
  const headers = {
    ...cacheHeaders(etag, revision),
    'accept-ranges': 'bytes',
    'x-content-type-options': 'nosniff',
    'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'; sandbox",
  }
  if (isUnchanged(c, etag)) return new Response(null, { status: 304, headers })
  const isSameFile = (c.req.header('if-range') ?? etag) === etag
  const range = isSameFile ? requestedSpan(c.req.header('range'), file.size) : undefined
  const span = range ?? { offset: 0, length: file.size }
  const init = {
    status: range ? 206 : 200,
    headers: {
      ...headers,
      'content-type': await contentType(c, store, file),
      'content-length': `${span.length}`,
      ...(range && { 'content-range': contentRange(range, file.size) }),
    },
  }
  if (c.req.raw.method === 'HEAD') return new Response(null, init)
  if (store.reader.isLarge(file.object)) {
    store.reader.clear()
    const chunks = streamPart(store, file.object, span)
    return new Response(streamedBody(c.env, chunks, span.length), init)
  }
  const content = await store.reader.read(file.object)
  return new Response(copyOf(content.subarray(span.offset, span.offset + span.length)), init)
}

/** `/<owner>/<repo>/raw/<revision>/<path>` */
export async function downloadRawFile(c: AppContext, view: RepositoryView): Promise<Response> {
  const { store } = view
  c.env.log.fields.command = 'download file'
  using _lease = await Lease.acquire(browsingBytes(store))
  const { revision, path } = await resolveRevisionAndPath(view, subjectOf(c.req.url))
  const file = await new CommitFiles(store, revision.node).require(path)
  return await sendFile(c, store, file, revision)
}
