import type { Bucket } from '../../storage/bucket/bucket.ts'
import { SECOND } from '../../storage/time.ts'
import { isSameSecret } from '../access/signing.ts'
import { HttpError } from '../http-error.ts'
import type { AppContext } from '../services.ts'
import { contentRange, requestedSpan } from './byte-range.ts'
import { type DownloadablePack, packSignature } from './pack-uri.ts'

/** The cache drops a Range header on a miss, which would be sheer loss for a file it cannot keep. */
const LARGEST_CACHED_BYTES = 512_000_000

/** The pack, or the range of it that `request` asks for. The bytes never enter JavaScript. */
export async function packResponse(
  bucket: Bucket,
  { key, bytes }: Omit<DownloadablePack, 'checksum'>,
  request: Request,
  cacheControl: string,
): Promise<Response> {
  const span = requestedSpan(request.headers.get('range') ?? undefined, bytes)
  const body = await bucket.get(key, span)
  if (!body) return new Response(null, { status: 404, headers: { 'cache-control': 'no-store' } })
  const headers = {
    'content-type': 'application/x-git-packed-objects',
    'content-length': `${span?.length ?? bytes}`,
    'accept-ranges': 'bytes',
    'cache-control': cacheControl,
    ...(span && { 'content-range': contentRange(span, bytes) }),
  }
  return new Response(body, { status: span ? 206 : 200, headers })
}

export async function downloadPack(c: AppContext): Promise<Response> {
  const services = c.env
  const key = c.req.path.slice('/packs/'.length)
  const { bytes = '', expires = '', signature = '' } = c.req.query()
  services.log.fields.command = 'download pack'
  if (!isSameSecret(signature, packSignature(services, key, bytes, expires))) {
    throw new HttpError(403, "the URL's signature is missing or wrong")
  }
  const secondsLeft = Math.floor(Number(expires) - Date.now() / SECOND)
  if (secondsLeft <= 0) throw new HttpError(403, 'the URL has expired; clone again')

  const pack = { key, bytes: Number(bytes) }
  const span = requestedSpan(c.req.header('range'), pack.bytes)
  // Nothing else of the caller's request goes on, so all who hold a signature share one entry.
  const request = new Request(`${services.origin}/${key}?bytes=${bytes}`, {
    headers: span ? { range: `bytes=${span.offset}-${span.offset + span.length - 1}` } : {},
  })
  const cacheControl = `private, max-age=${secondsLeft}, immutable, no-transform`
  const { PackCache } = (c.executionCtx as ExecutionContext).exports as { PackCache: Fetcher }
  const found =
    pack.bytes <= LARGEST_CACHED_BYTES
      ? await PackCache.fetch(request)
      : await packResponse(services.storage.bucket, pack, request, cacheControl)
  if (found.status === 404) throw new HttpError(404, 'the pack is gone; clone again')
  if (!found.ok) throw new Error(`the pack cache answered ${found.status}`)
  const response = new Response(found.body, found)
  response.headers.set('cache-control', cacheControl)
  return response
}
