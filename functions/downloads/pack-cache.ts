// Cloudflare's cache stands in front of an entrypoint, and its key ignores who is asking. So the
// default entrypoint is not cached: it checks the signature, and only then calls PackCache, which
// no request from outside can reach. wrangler.toml says which is which.

import type { Bucket } from '../../storage/bucket/bucket.ts'
import { DAY, SECOND } from '../../storage/runtime/time.ts'
import { rangeAnswer, requestedSpan } from '../http/byte-range.ts'
import { PACK_TYPE } from './packs.ts'

export async function serveCacheablePack(bucket: Bucket, request: Request): Promise<Response> {
  const { pathname, searchParams } = new URL(request.url)
  const size = Number(searchParams.get('bytes'))
  const range = requestedSpan(request.headers.get('range') ?? undefined, size)
  // The bytes never enter JavaScript here. If they break off, the caller asks for the rest.
  const body = await bucket.get(pathname.slice(1), range)
  if (!body) return new Response(null, { status: 404, headers: { 'cache-control': 'no-store' } })
  const headers = {
    'content-type': PACK_TYPE,
    'cache-control': `public, max-age=${DAY / SECOND}, immutable, no-transform`,
  }
  return new Response(body, rangeAnswer(range, size, headers))
}
