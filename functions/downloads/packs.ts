import type { FileSource } from '../../storage/bucket/read.ts'
import { MissingFile } from '../../storage/bucket/read.ts'
import { isDisconnection, retrying } from '../../storage/runtime/retry.ts'
import { MINUTE, SECOND } from '../../storage/runtime/time.ts'
import { TryLater } from '../../storage/runtime/try-later.ts'
import { isSameSecret } from '../access/signing.ts'
import { rangeHeader } from '../http/byte-range.ts'
import type { AppContext } from '../http/context.ts'
import { HttpError } from '../http/http-error.ts'
import { sendStoredFile } from '../http/stored-file.ts'
import { packSignature } from '../operations/transfer/pack-location.ts'

/** The cache drops a Range header on a miss, which would be sheer loss for a file it cannot keep. */
const LARGEST_CACHED_BYTES = 512_000_000

export const PACK_TYPE = 'application/x-git-packed-objects'

/** Nothing of the caller's request goes on but the range, so all who hold a signature share one entry. */
function throughCache(c: AppContext, size: number): FileSource {
  const { PackCache } = (c.executionCtx as ExecutionContext).exports as { PackCache: Fetcher }
  const policy = {
    service: 'the pack cache',
    isTransient: isDisconnection,
    longestCall: 2 * MINUTE,
  }
  return {
    async get(key, span) {
      const headers = rangeHeader(span?.length === size ? undefined : span)
      const found = await retrying(policy, () =>
        PackCache.fetch(`${c.env.origin}/${key}?bytes=${size}`, { headers }),
      )
      if (found.ok) return found.body ?? undefined
      if (found.status === 404) return undefined
      throw new TryLater(`the pack cache answered ${found.status}`)
    },
  }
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

  const size = Number(bytes)
  const source = size <= LARGEST_CACHED_BYTES ? throughCache(c, size) : services.storage.bucket
  const headers = {
    'content-type': PACK_TYPE,
    'cache-control': `private, max-age=${secondsLeft}, immutable, no-transform`,
  }
  return sendStoredFile(c, source, { key, size }, headers).catch((error) => {
    throw error instanceof MissingFile ? new HttpError(404, 'the pack is gone; clone again') : error
  })
}
