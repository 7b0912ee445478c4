// A small push builds on the default branch, or on what was pushed lately.

import type { ObjectStore } from '../read/object-store.ts'
import { unchecked } from '../read/unchecked.ts'
import { hasCompactCheckout, warm } from '../read/warm.ts'
import type { ExcerptName } from '../shortcuts.ts'
import type { IncomingPack } from './incoming-pack.ts'

/** Each takes a read of the locator and one of the youngest layer, and six can be in flight. */
const FILES_SOUGHT_EARLY = 2

function excerptFor(store: ObjectStore): ExcerptName {
  const { checkout, recent } = store.shortcuts
  // A large repository's checkout leaves out the youngest repacked layer.
  const isBehind = recent?.spans.folders && recent.commit !== checkout?.commit
  return hasCompactCheckout(store) && !isBehind ? 'tip' : 'folders'
}

export const warmForPush = (store: ObjectStore): Promise<void> => warm(store, [excerptFor(store)])

/** `folders` has no files, so a thin pack's are looked up while it is read. Git sends them last. */
export async function warmForPack({ store, awaitedIds }: IncomingPack): Promise<void> {
  const lacksFiles = excerptFor(store) === 'folders' && store.shortcuts.recent?.spans.folders
  const files = awaitedIds.view().subarray(-FILES_SOUGHT_EARLY * store.hash.words)
  await Promise.all([warmForPush(store), lacksFiles && unchecked(store).find(files)])
}
