import { type ArrivedPack, ingestPack } from '../../../storage/objects/ingest/ingest.ts'
import type { Progress } from '../../../storage/objects/ingest/resolve-deltas.ts'
import type { Layer } from '../../../storage/objects/layer.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import { ingestOnto, usesAnyObject } from '../../operations/change/update-refs.ts'

/** In a large repository a slice reads a little of every index. In the isolate's cache, that would only pile up. */
export function ingestSlice(
  view: RepositoryView,
  staged: Layer[],
  pack: ArrivedPack,
  progress: Progress,
): Promise<Layer | undefined> {
  const { repository } = view
  const store = repository.storeOf([...repository.state.layers, ...staged], { isPrivate: true })
  if (!store.isLarge || !usesAnyObject(view)) return ingestOnto(view, staged, pack, progress)
  const { memory } = repository.storage
  return ingestPack(store, pack, { memory, progress }).finally(() => store.release())
}
