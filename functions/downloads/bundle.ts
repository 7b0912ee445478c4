// A repository's visible branches and tags as one file that git can clone: gitformat-bundle(5).

import { HEADS, TAGS } from '../../storage/format/ref-name.ts'
import { parseAddress } from '../access/address.ts'
import { openView } from '../access/open-repository.ts'
import { bundleResponse } from '../http/bundle-response.ts'
import type { AppContext } from '../http/context.ts'
import { HttpError } from '../http/http-error.ts'
import { prepareBundle } from '../operations/transfer/bundle.ts'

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
  return bundleResponse(c, view.repository.name, () => prepareBundle(c.env.client, view, refs))
}
