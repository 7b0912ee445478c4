// A repository's visible branches and tags as one file that git can clone: gitformat-bundle(5).

import { encodeBundleHeader } from '../../storage/format/bundle.ts'
import { fromByteString } from '../../storage/format/bytes.ts'
import { HEADS, TAGS } from '../../storage/format/ref-name.ts'
import type { Ref } from '../../storage/format/ref-table.ts'
import { planning } from '../../storage/objects/needs.ts'
import { selectReachable } from '../../storage/objects/select/select-objects.ts'
import type { Selected } from '../../storage/objects/select/selection.ts'
import { openView, parseAddress } from '../access/open-repository.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import { HttpError } from '../http/http-error.ts'
import { streamedResponse } from '../http/streamed-response.ts'
import { admitPack, packChunks } from '../operations/transfer/pack-chunks.ts'
import type { AppContext } from '../services/services.ts'

async function select({ repository, store }: RepositoryView, refs: Ref[]): Promise<Selected> {
  using _memory = await repository.storage.memory.reserve(planning(store))
  const selection = await selectReachable(store, [...new Set(refs.map(({ oid }) => oid))])
  store.release()
  return selection.compact()
}

export async function downloadBundle(c: AppContext): Promise<Response> {
  const { owner, file } = c.req.param()
  const view = await openView(
    c,
    'read',
    undefined,
    parseAddress(owner, file.replace(/\.bundle$/, '')),
  )
  c.env.log.fields.command = 'download bundle'
  const head = view.ref('HEAD')
  const refs = [...(head ? [head] : []), ...view.refs(HEADS), ...view.refs(TAGS)]
  if (refs.length === 0)
    throw new HttpError(404, `${view.repository.name} has no branches or tags to bundle`)
  return bundleResponse(c, view, refs)
}

/** A bundle of exactly these refs. Whether the caller may see them is not checked. */
export async function bundleResponse(
  c: AppContext,
  view: RepositoryView,
  refs: Ref[],
): Promise<Response> {
  const headers = {
    'content-type': 'application/x-git-bundle',
    'content-disposition': `attachment; filename="${view.repository.name.split('/')[1]}.bundle"`,
    'cache-control': 'no-store, no-transform',
  }
  if (c.req.raw.method === 'HEAD') return new Response(null, { headers })
  const { client } = c.env
  const selection = await select(view, refs)
  // In a list, so that it can be let go of once it is sent.
  const header = [
    fromByteString(
      encodeBundleHeader(
        view.hash,
        refs.map(({ name, oid }) => [name, oid]),
      ),
    ),
  ]
  refs.length = 0
  await admitPack(client, view.store, selection, header[0].length)

  async function* bundle(): AsyncGenerator<Uint8Array> {
    yield* header.splice(0)
    yield* packChunks(client, view.store, selection, { offsetDeltas: true, thin: false })
  }
  return streamedResponse(c, bundle(), () => ({ headers }))
}
