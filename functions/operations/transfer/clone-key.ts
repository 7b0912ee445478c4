import { createHash } from 'node:crypto'
import { bytesOfWords } from '../../../storage/format/bytes.ts'
import type { NodeNumber } from '../../../storage/format/numbers.ts'
import { annotatedTags } from './include-tags.ts'
import type { ShallowUpdate } from './shallow.ts'
import type { Fetch } from './wants.ts'

/**
 * A name for the set of objects that a clone gets, made from all that decides it. Undefined if the
 * client already has something, or a closure has done the work. Access has been checked by the time this is asked.
 */
export function cloneKey(
  fetch: Fetch,
  common: NodeNumber[],
  { shallow }: ShallowUpdate,
): string | undefined {
  const { request, view, wants } = fetch
  if (fetch.closure || common.length + fetch.shallows.size + wants.objects.length > 0)
    return undefined
  const tags = request.flags.has('include-tag') ? annotatedTags(view).map(({ oid }) => oid) : []
  const hasher = createHash('sha256').update(
    JSON.stringify([wants.nodes.length, shallow.length, request.filter, tags]),
  )
  const { words } = view.hash
  const nodes = [...wants.nodes, ...shallow]
  const ids = new Uint32Array(nodes.length * words)
  for (const [at, node] of nodes.entries()) ids.set(view.store.graph.id(node), at * words)
  return hasher.update(bytesOfWords(ids)).digest('hex')
}
