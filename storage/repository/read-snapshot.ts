import type { ByteString } from '../format/bytes.ts'
import { isolateCache } from '../memory/isolate-cache.ts'
import { applyChanges, decodeSnapshot, type Snapshot, snapshotKey } from '../refs/snapshot.ts'
import { askKv } from '../runtime/kv.ts'
import type { Storage } from './storage.ts'

const STATE_BYTES = 4096

const cached = (id: string): Snapshot | undefined =>
  isolateCache.get(snapshotKey(id)) as Snapshot | undefined

/** Keeps the newer of this and the isolate's copy, so an isolate never goes back in time. */
function newest(snapshot: Snapshot): Snapshot {
  const { id, version } = snapshot.state
  const known = cached(id)
  if (known && known.state.version > version) return known
  isolateCache.set(snapshotKey(id), snapshot, snapshot.refs.bytes + STATE_BYTES)
  return snapshot
}

/** KV's copy, unless `known` is as new. Throws if that is unreadable. */
async function published(
  { kv }: Storage,
  id: string,
  known: Snapshot | undefined,
  options: { cacheTtl: number },
): Promise<Snapshot | undefined> {
  const { value, metadata } = await kv.getWithMetadata<{ version: number }>(snapshotKey(id), {
    ...options,
    type: 'stream',
  })
  if (!value) return known
  if (known && metadata && metadata.version <= known.state.version) {
    await value.cancel()
    return known
  }
  return newest(decodeSnapshot(new Uint8Array(await new Response(value).arrayBuffer())))
}

/** Asks the coordinator for what has changed since `known`, which is usually nothing. */
export async function catchUp(storage: Storage, id: string, known?: Snapshot) {
  const changes = await storage.coordinator(id).changesSince(known?.state.version ?? 0)
  if (changes === null) return void isolateCache.delete(snapshotKey(id))
  if (!changes) return known
  // A coordinator restored to an earlier time is still the authority.
  if (known && changes.state.version < known.state.version) isolateCache.delete(snapshotKey(id))
  return newest(applyChanges(known, changes))
}

export interface SnapshotOptions {
  /** As it is now, whatever its consistency setting. */
  latest?: boolean
  /** Its setting is likely to be `strong`, so the coordinator will be asked anyway. */
  isLikelyStrong?: boolean
  /** If there are very many refs, the state alone will do. */
  mayLackRefs?: boolean
}

/** The repository as its consistency setting shows it. Without `refs` only if that was allowed. */
export async function readSnapshot(
  storage: Storage,
  id: string,
  { latest = false, isLikelyStrong, mayLackRefs }: SnapshotOptions = {},
): Promise<(Partial<Snapshot> & Pick<Snapshot, 'state'>) | undefined> {
  const mayLag = (snapshot?: Snapshot): boolean =>
    !latest && snapshot?.state.settings.consistency === 'edge'
  const known = cached(id)
  if (known && !mayLag(known)) return catchUp(storage, id, known)
  if (!known && (latest || isLikelyStrong)) {
    const changes = await storage.coordinator(id).changesSince(0, { prefixes: [] })
    if (!changes) return undefined
    if (!changes.isSelection) return newest(applyChanges(undefined, changes))
    if (mayLackRefs) return { state: changes.state }
  }
  const fromKv = await askKv((options) => published(storage, id, known, options))
  return mayLag(fromKv) ? fromKv : catchUp(storage, id, fromKv ?? known)
}

/** The state, with only the refs that begin with one of `prefixes`. Undefined if even those are very many. */
export async function readSomeRefs(
  storage: Storage,
  id: string,
  prefixes: ByteString[],
): Promise<Snapshot | undefined> {
  const changes = await storage.coordinator(id).changesSince(0, { prefixes })
  return changes?.complete ? applyChanges(undefined, changes) : undefined
}
