import { SECOND } from '../../storage/time.ts'
import { isSameSecret } from '../access/signing.ts'
import { HttpError } from '../http-error.ts'
import type { AppContext } from '../services.ts'
import { contentRange, requestedSpan } from './byte-range.ts'
import { packSignature } from './pack-uri.ts'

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

  const size = Number(bytes)
  const span = requestedSpan(c.req.header('range'), size)
  const body = await services.storage.bucket.get(key, span)
  if (!body) throw new HttpError(404, 'the pack is gone; clone again')
  const headers = {
    'content-type': 'application/x-git-packed-objects',
    'content-length': `${span?.length ?? size}`,
    'accept-ranges': 'bytes',
    'cache-control': `private, max-age=${secondsLeft}, immutable, no-transform`,
    ...(span && { 'content-range': contentRange(span, size) }),
  }
  return new Response(body, { status: span ? 206 : 200, headers })
}
