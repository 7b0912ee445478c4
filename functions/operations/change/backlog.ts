// Each push adds a layer, and each layer costs every later request a read. So pushes may not outrun merges.

import { isFull, isRepacked } from '../../../storage/objects/layer.ts'
import type { Repository } from '../../../storage/repository/repository.ts'
import { SECOND, sleep } from '../../../storage/runtime/time.ts'

const MOST_UNMERGED_LAYERS = 32
/** Maintenance may be resting or failing, and pushes must land all the same. */
const LONGEST_WAIT = 5 * SECOND
const MEAN_PAUSE = 400

/** An import's slices are as large as layers get, and no merge would take them. */
const isBehind = ({ state }: Repository): boolean =>
  state.layers.filter((layer) => !isRepacked(layer) && !isFull([layer])).length >
  MOST_UNMERGED_LAYERS

/** The repository once merges have caught up, which is usually at once. */
export async function afterMerges(known: Repository): Promise<Repository> {
  let repository = known
  for (let waited = 0; waited < LONGEST_WAIT && isBehind(repository); ) {
    const pause = MEAN_PAUSE * (0.5 + Math.random())
    await sleep(pause)
    waited += pause
    repository = await repository.latest()
  }
  return repository
}
