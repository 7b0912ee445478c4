// The upkeep of a repository's LFS objects: a new fork's copies, and pruning.

import { lfsPrefix } from '../../../storage/bucket/keys.ts'
import { randomName } from '../../../storage/format/object-id.ts'
import { Repository } from '../../../storage/repository/repository.ts'
import { retainedTips } from '../../../storage/repository/tips.ts'
import { HOUR, SECOND } from '../../../storage/runtime/time.ts'
import { lfsBorrower } from '../../operations/large-files/object-store.ts'
import { PointerLedger } from '../../operations/large-files/pointer-ledger.ts'
import type { Prune, PruneRequest } from '../../services/jobs/lfs.ts'
import { MOST_KEEP_HOURS } from '../../services/jobs/lfs.ts'
import type { Job, JobContext } from '../job.ts'
import { copyForFork } from './fork-copy.ts'

const CLAIM_SCHEMA = `
  CREATE TABLE IF NOT EXISTS claims (oid TEXT PRIMARY KEY, time INTEGER NOT NULL) WITHOUT ROWID;
  CREATE INDEX IF NOT EXISTS claims_by_time ON claims (time);`
const PRUNE_KEY = 'v1:prune'
const MOST_LISTED_OIDS = 1000
const WAIT_FOR_FORKS = 5 * SECOND

interface PruneRecord extends Prune {
  id: string
  /** The last key that has been dealt with. */
  afterKey?: string
}

export class LfsJob implements Job {
  readonly #context: JobContext
  #deleting: Promise<unknown> | undefined

  constructor(context: JobContext) {
    this.#context = context
    context.storage.sql.exec(CLAIM_SCHEMA)
  }

  async claim(oids: string[]): Promise<void> {
    const { sql } = this.#context.storage
    sql.exec('DELETE FROM claims WHERE time < ?', Date.now() - MOST_KEEP_HOURS * HOUR)
    for (const oid of oids) sql.exec('INSERT OR REPLACE INTO claims VALUES (?, ?)', oid, Date.now())
    // The caller looks at the bucket next, and must not see what is being deleted.
    await Promise.allSettled([this.#deleting])
  }

  async startPrune(request: PruneRequest): Promise<Prune> {
    const prune: PruneRecord = {
      ...request,
      id: randomName(8),
      state: 'running',
      startedAt: Date.now(),
      objects: 0,
      bytes: 0,
      oids: [],
      kept: 0,
    }
    this.#context.storage.kv.put(PRUNE_KEY, prune)
    await this.#context.schedule()
    return prune
  }

  lastPrune(): (PruneRecord & { error?: string }) | undefined {
    const prune = this.#context.storage.kv.get<PruneRecord>(PRUNE_KEY)
    return (
      prune && {
        ...prune,
        error: prune.state === 'running' ? this.#context.failure()?.message : undefined,
      }
    )
  }

  async step(): Promise<number | undefined> {
    const { deployment, repository: id } = this.#context
    const repository = await Repository.open(deployment.storage, id, { latest: true })
    if (await copyForFork(this.#context, repository)) return Date.now()
    const prune = this.lastPrune()
    if (!repository || prune?.state !== 'running') return undefined
    const borrowers = (await repository.coordinator.holdings())?.borrowers ?? []
    if (borrowers.some(({ id }) => id.endsWith(lfsBorrower('')))) return Date.now() + WAIT_FOR_FORKS
    await this.#pruneSome(repository, prune)
    return Date.now()
  }

  async #pruneSome(repository: Repository, prune: PruneRecord): Promise<void> {
    const { sql, kv } = this.#context.storage
    const { bucket } = repository.storage
    const ledger = new PointerLedger(sql, 'prune', prune.id)
    // Only a scan that began in this step has seen what was pushed during the earlier ones.
    const isCurrent = ledger.isSettled
    if (!(await ledger.scan(repository, () => retainedTips(repository))) || !isCurrent) return

    const prefix = lfsPrefix(repository.id)
    const { files, cursor } = await bucket.list(prefix, { afterKey: prune.afterKey })
    if (this.lastPrune()?.id !== prune.id) return
    const since = prune.startedAt - prune.keepHours * HOUR
    const unused = files.filter(({ key, uploadedAt }) => {
      const oid = key.slice(prefix.length)
      const isClaimed =
        sql.exec('SELECT 1 FROM claims WHERE oid = ? AND time >= ?', oid, since).toArray().length >
        0
      return uploadedAt < since && !isClaimed && !ledger.has(oid)
    })
    if (!prune.dryRun && unused.length > 0) {
      this.#deleting = bucket.delete(unused.map(({ key }) => key))
      await this.#deleting
    }
    if (this.lastPrune()?.id !== prune.id) return
    kv.put(PRUNE_KEY, {
      ...prune,
      objects: prune.objects + unused.length,
      bytes: unused.reduce((sum, { size }) => sum + size, prune.bytes),
      oids: [...prune.oids, ...unused.map(({ key }) => key.slice(prefix.length))].slice(
        0,
        MOST_LISTED_OIDS,
      ),
      kept: prune.kept + files.length - unused.length,
      afterKey: files.at(-1)?.key ?? prune.afterKey,
      ...(!cursor && { state: 'done', finishedAt: Date.now() }),
    })
    if (!cursor) ledger.clear()
  }
}
