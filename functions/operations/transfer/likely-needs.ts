import type { Oid } from '../../../storage/format/object-id.ts'
import type { ExcerptName } from '../../../storage/objects/shortcuts.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import type { FetchRequest } from '../../wire/fetch-request.ts'
import { INFINITE_DEPTH, isDeepening } from '../../wire/fetch-request.ts'

/** More wants than this in a partial clone are a checkout's files. Fewer are quicker to look up. */
const FEW_FILES = 16

/** The excerpts that a fetch is likely to be answered from. Undefined for a clone, which has no use for any. */
export function likelyExcerpts(
  view: RepositoryView,
  request: FetchRequest,
  wanted: Set<Oid>,
  tips: Set<Oid>,
): ExcerptName[] | undefined {
  const { haves, depth, filter } = request
  const isShallow = isDeepening(request) && depth !== INFINITE_DEPTH
  if (!isShallow && haves.size > 0) return ['recent']
  if (!isShallow) return filter && wanted.size - tips.size > FEW_FILES ? ['tip', 'past'] : undefined
  const newest = [view.ref('HEAD')?.oid, view.store.shortcuts.checkout?.commit]
  const isAtTip = depth === 1 && wanted.values().some((oid) => newest.includes(oid))
  return isAtTip && haves.size === 0 ? ['tip'] : ['tip', 'past']
}
