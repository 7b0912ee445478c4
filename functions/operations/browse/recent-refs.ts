import type { ByteString } from '../../../storage/format/bytes.ts'
import { NOT_FOUND } from '../../../storage/format/id-table.ts'
import type { NodeNumber } from '../../../storage/format/numbers.ts'
import { idWords } from '../../../storage/format/object-id.ts'
import type { Ref } from '../../../storage/format/ref-table.ts'
import { unchecked } from '../../../storage/objects/read/unchecked.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import { loadHistoryIndex } from './history-index.ts'
import { readableName } from './text.ts'

export const MAX_SORTED_REFS = 5000

export interface DatedRef extends Ref {
  /** The commit that it leads to; NOT_FOUND for a tag of a tree or file. */
  node: NodeNumber
  time: number
}

/** HEAD's branch, then the newest commit first. Past MAX_SORTED_REFS names, the rest are left out. */
export async function recentRefs(
  view: RepositoryView,
  prefix: ByteString,
  filter = '',
): Promise<{ refs: DatedRef[]; truncated: boolean }> {
  const { store, head } = view
  const wanted = filter.toLowerCase()
  const found = view
    .refs(prefix)
    .filter(({ name }) => readableName(name.slice(prefix.length)).toLowerCase().includes(wanted))
    .take(MAX_SORTED_REFS + 1)
    .toArray()
  const truncated = found.splice(MAX_SORTED_REFS).length > 0
  await loadHistoryIndex(store)
  const nodes = await unchecked(store).findNodes(
    idWords(found.map(({ oid, peeled }) => peeled?.oid ?? oid)),
  )
  const refs = found.map((ref, at) => {
    const node = nodes[at]
    return { ...ref, node, time: node === NOT_FOUND ? 0 : store.graph.time(node) }
  })
  refs.sort((a, b) => Number(b.name === head) - Number(a.name === head) || b.time - a.time)
  return { refs, truncated }
}

/** What each of a view's refs names itself: a commit or a tag, or else NOT_FOUND. */
export async function nodesOfRefs(
  { store }: RepositoryView,
  refs: DatedRef[],
): Promise<NodeNumber[]> {
  return [...(await unchecked(store).findNodes(idWords(refs.map(({ oid }) => oid))))]
}
