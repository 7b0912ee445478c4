// After a change: the snapshot goes to KV, and the background jobs hear of it.

import {
  applyChanges,
  type Changes,
  encodeSnapshot,
  type Snapshot,
  snapshotKey,
} from '../refs/snapshot.ts'
import type { StorageBindings } from '../runtime/bindings.ts'
import { alarmTime, SECOND } from '../runtime/time.ts'
import type { JobName } from './wake.ts'
import { wakeJob, wakeJobs } from './wake.ts'

/** KV takes one write a second to a key. */
const PUBLISH_EVERY = 1.1 * SECOND
const PUBLISH_RETRY = 5 * SECOND

/** Works on the coordinator's alarm, so that no push waits for it and no crash loses it. */
export class Publisher {
  readonly #storage: DurableObjectStorage
  readonly #bindings: StorageBindings
  #published: Snapshot | undefined
  #publishedAt = 0

  constructor(storage: DurableObjectStorage, bindings: StorageBindings) {
    this.#storage = storage
    this.#bindings = bindings
  }

  /** The version that KV is known to have, or 0. */
  get version(): number {
    return this.#published?.state.version ?? 0
  }

  forget(): void {
    this.#published = undefined
  }

  async schedule(): Promise<void> {
    if ((await this.#storage.getAlarm()) !== null) return
    await this.#storage.setAlarm(alarmTime(this.#publishedAt + PUBLISH_EVERY))
  }

  /** `changes` are those since `version`. `jobs` are woken beside the ones that always are. */
  async publish(changes: Changes, jobs: JobName[]): Promise<void> {
    const bindings = this.#bindings
    const snapshot = applyChanges(this.#published, changes)
    const { id, version } = snapshot.state
    this.#publishedAt = Date.now()
    try {
      await Promise.all([
        bindings.KV.put(snapshotKey(id), encodeSnapshot(snapshot), { metadata: { version } }),
        wakeJobs(bindings, snapshot.state),
        ...jobs.map((job) => wakeJob(bindings, id, job)),
      ])
      this.#published = snapshot
    } catch (error) {
      // The runtime would give up after six retries.
      console.error(`publishing ${id} failed: ${error}`)
      await this.#storage.setAlarm(Date.now() + PUBLISH_RETRY)
    }
  }
}
