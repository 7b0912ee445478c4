import type { Oid } from '../../storage/format/object-id.ts'
import type { Repository } from '../../storage/repository.ts'
import { HOUR, SECOND } from '../../storage/time.ts'
import { sign } from '../access/signing.ts'
import type { Services } from '../services.ts'

/** Git downloads URIs one after another, so the last must outlive all before it. */
export const URI_LIFETIME = 6 * HOUR

export interface DownloadablePack {
  key: string
  checksum: Oid
  bytes: number
}

export const packSignature = (
  services: Services,
  key: string,
  bytes: string,
  expires: string,
): string => sign(services.adminSecret, 'pack URI', `${key} ${bytes} ${expires}`)

/** `git http-fetch` has none of the clone's credentials, so the URL itself must grant access. */
function signedRoute(services: Services, { key, bytes }: DownloadablePack): string {
  const expires = `${(Math.ceil(Date.now() / HOUR) * HOUR + URI_LIFETIME) / SECOND}`
  const signature = packSignature(services, key, `${bytes}`, expires)
  return `${services.origin}/packs/${key}?${new URLSearchParams({ bytes: `${bytes}`, expires, signature })}`
}

/** The best place to download a pack from, among those whose scheme the client accepts. */
export async function packUri(
  services: Services,
  _repository: Repository,
  pack: DownloadablePack,
  protocols: string[],
): Promise<string | undefined> {
  const uri = signedRoute(services, pack)
  return protocols.some((protocol) => uri.startsWith(`${protocol}:`)) ? uri : undefined
}
