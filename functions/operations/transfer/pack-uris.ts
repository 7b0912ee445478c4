// Which stored packs a client may download for itself, and what must still go inline.

import type { Bitset } from '../../../storage/format/bitset.ts'
import type { Oid } from '../../../storage/format/object-id.ts'
import type { Selected } from '../../../storage/objects/select/selection.ts'
import { wholePacks, withoutPacks } from '../../../storage/objects/write/plan-pack.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import type { Services } from '../../services/services.ts'
import type { FetchRequest } from '../../wire/fetch-request.ts'
import { type DownloadablePack, packUri } from './pack-location.ts'

export interface PackUri {
  checksum: Oid
  uri: string
}

interface Asker {
  services: Services
  view: RepositoryView
}

/** A URI for the pack, if it is large enough to be worth one and the client can use it. */
export async function offerPack(
  { services, view }: Asker,
  request: FetchRequest,
  pack: DownloadablePack,
): Promise<PackUri | undefined> {
  // Stored packs hold OFS deltas, and a download cannot be rewritten.
  if (request.uriProtocols.length === 0 || !request.flags.has('ofs-delta')) return undefined
  if (pack.bytes < view.repository.settings.packUriMinBytes) return undefined
  const uri = await packUri(services, view.repository, pack, request.uriProtocols)
  if (!uri) return undefined
  services.log.bytesByUri += pack.bytes
  return { checksum: pack.checksum, uri }
}

export async function offloadPacks(
  asker: Asker,
  request: FetchRequest,
  selection: Selected,
): Promise<{ uris: PackUri[]; inline: Bitset }> {
  const { store } = asker.view
  const whole = request.uriProtocols.length > 0 ? wholePacks(store, selection.objects) : []
  const offers = await Promise.all(whole.map((pack) => offerPack(asker, request, pack)))
  const uris = offers.filter((offer) => offer !== undefined)
  if (uris.length === 0) return { uris, inline: selection.objects }
  const inline = withoutPacks(
    store,
    selection.objects,
    whole.filter((_, at) => offers[at]),
  )
  // With `transfer.fsckObjects`, a tree whose `.gitattributes` has not yet arrived is fatal, and the
  // inline pack is indexed first. A second copy in another pack does no harm.
  for (const blob of selection.attributes) if (selection.objects.has(blob)) inline.add(blob)
  return { uris, inline }
}
