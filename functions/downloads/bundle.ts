// A repository's visible branches and tags as one file that git can clone: gitformat-bundle(5).
import { encodeBundleHeader } from '../../storage/format/bundle.ts'
import { fromByteString } from '../../storage/format/bytes.ts'
import { HEADS, TAGS } from '../../storage/format/ref-name.ts'
import type { Ref } from '../../storage/format/ref-table.ts'
import { Lease } from '../../storage/memory.ts'
import { selectReachable } from '../../storage/objects/select/select-objects.ts'
import type { Selection } from '../../storage/objects/select/selection.ts'
import { openView, parseAddress } from '../access/open-repository.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import { HttpError } from '../http-error.ts'
import { planningBytes } from '../memory-needs.ts'
import type { AppContext } from '../services.ts'
import { streamedBody } from '../streamed-body.ts'
import { packChunks } from '../upload-pack/prepare-pack.ts'

async function select({ store }: RepositoryView, refs: Ref[]): Promise<Selection> {
  using _lease = await Lease.acquire(planningBytes(store))
  return await selectReachable(store, [...new Set(refs.map(({ oid }) => oid))])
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
  const selection = await select(view, refs)
  async function* bundle(): AsyncGenerator<Uint8Array> {
    yield fromByteString(
      encodeBundleHeader(
        view.hash,
        refs.map(({ name, oid }) => [name, oid]),
      ),
    )
    yield* packChunks(view.store, selection.objects, selection, { offsetDeltas: true, thin: false })
  }
  const headers = {
    'content-type': 'application/x-git-bundle',
    'content-disposition': `attachment; filename="${view.repository.name.split('/')[1]}.bundle"`,
    'cache-control': 'no-store, no-transform',
  }
  return new Response(c.req.raw.method === 'HEAD' ? null : streamedBody(c.env, bundle()), {
    headers,
  })
}
