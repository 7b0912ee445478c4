import { DurableObject } from 'cloudflare:workers'
import type { ByteString } from '../format/bytes.ts'
import { RefTable } from '../format/ref-table.ts'
import type { Layer } from '../objects/layer.ts'
import { DEFAULT_SETTINGS, type Settings } from '../refs/settings.ts'
import { type Changes, type RepositoryState, snapshotKey, withDefaults } from '../refs/snapshot.ts'
import type { CommitResult, RefLogEntry, RefLogQuery, Transaction } from '../refs/transaction.ts'
import type { JobName, StorageBindings } from '../repository/storage.ts'
import { migrate } from '../runtime/migrate.ts'
import { DAY, MINUTE } from '../runtime/time.ts'
import { ATOMIC_REFUSAL, type RefTotals, RefUpdater } from './apply-updates.ts'
import type { Borrower, RetiredLayer } from './file-ledger.ts'
import { FileLedger, LEDGER_SCHEMA } from './file-ledger.ts'
import { LOCK_SCHEMA, type Lock, type LockQuery, LockStore } from './lock-store.ts'
import { Publisher } from './publisher.ts'
import { OUTBOX_SCHEMA, type PushEvent, PushOutbox, type Webhook } from './push-outbox.ts'
import { REF_SCHEMA, RefStore } from './ref-store.ts'

const RESULTS_KEPT_FOR = 10 * MINUTE

const MIGRATIONS = [
  `${REF_SCHEMA} ${LEDGER_SCHEMA} ${OUTBOX_SCHEMA} ${LOCK_SCHEMA}
  CREATE TABLE results (id TEXT PRIMARY KEY, time INTEGER NOT NULL, refusals TEXT NOT NULL);`,
]

/** The coordinator's one record: the state that readers get, and its own bookkeeping. */
interface Root {
  state: RepositoryState
  totals: RefTotals
  /** Deletions up to this version are forgotten, so a reader that far behind gets every ref. */
  horizon: number
  /** Unlisted files from before this time may have been deleted. */
  sweptBefore: number
}

export interface NewRepository {
  id: string
  name: string
  settings: Partial<Settings>
  /** For a fork: the layers it borrows, and its refs as sorted lines. */
  layers?: Layer[]
  refs?: ByteString
  lfsLenders?: string[]
  isUnclaimed?: boolean
}

export interface Replacement {
  /** The ids of a run of layers. */
  old: string[]
  /** What takes their place; nothing if none of their objects is kept. */
  layer?: Layer
  /** For a replacement that drops objects: the version up to which nothing needs them. */
  checkedVersion?: number
}

/** Every layer whose files may be in use, and who else may be using them. */
export interface Holdings {
  listed: Layer[]
  retired: RetiredLayer[]
  borrowers: Borrower[]
}

class Rollback extends Error {}

/**
 * The one writer of a repository's state. Every change is a synchronous transaction, so there are
 * no locks and nobody is told to try later. Pack bytes never come here.
 */
export class Coordinator extends DurableObject<StorageBindings> {
  readonly #refs = new RefStore(this.ctx.storage.sql)
  readonly #ledger = new FileLedger(this.ctx.storage)
  readonly #outbox = new PushOutbox(this.ctx.storage.sql)
  readonly #locks = new LockStore(this.ctx.storage)
  readonly #publisher = new Publisher(this.ctx.storage, this.env)
  #root: Root | undefined

  constructor(ctx: DurableObjectState, env: StorageBindings) {
    super(ctx, env)
    migrate(ctx.storage, MIGRATIONS)
    const root = ctx.storage.kv.get<Root>('root')
    this.#root = root && { ...root, state: withDefaults(root.state) }
  }

  get #current(): Root {
    if (!this.#root) throw new Error('the repository does not exist')
    return this.#root
  }

  /** Runs `edit` on the next version's record. If it throws, nothing has changed. */
  async #change(edit: (root: Root) => void, from = this.#current): Promise<RepositoryState> {
    const root = structuredClone(from)
    root.state.version++
    this.ctx.storage.transactionSync(() => {
      edit(root)
      this.ctx.storage.kv.put('root', root)
    })
    this.#root = root
    await this.#publisher.schedule()
    return root.state
  }

  /** If the repository exists, it is only claimed, so an interrupted creation can be repeated. */
  async create({
    id,
    name,
    settings,
    layers = [],
    refs = '',
    lfsLenders,
    isUnclaimed,
  }: NewRepository): Promise<RepositoryState> {
    if (this.#root?.state.isUnclaimed && !isUnclaimed) {
      return this.#change(({ state }) => delete state.isUnclaimed)
    }
    if (this.#root) return this.#root.state
    const state: RepositoryState = {
      id,
      name,
      // Versions are also layers' sequence numbers, which must go on rising in a fork.
      version: layers.at(-1)?.sequence ?? 0,
      createdAt: Date.now(),
      settings: { ...DEFAULT_SETTINGS, ...settings },
      layers,
      prunes: 0,
      cdnPacks: [],
      lfsLenders,
      isUnclaimed,
    }
    const empty: Root = {
      state,
      totals: { count: 0, bytes: refs.length },
      horizon: 0,
      sweptBefore: 0,
    }
    return this.#change((root) => {
      for (const [ref, value] of new RefTable(refs).list()) {
        this.#refs.set(ref, value, root.state.version)
        root.totals.count++
      }
    }, empty)
  }

  /** Undefined if nothing has changed, and null if there is no such repository. */
  changesSince(version: number): Changes | undefined | null {
    if (!this.#root) return null
    if (this.#root.state.version === version) return undefined
    const { state, horizon } = this.#root
    const complete = version === 0 || version < horizon || version > state.version
    return { state, complete, refs: this.#refs.lines(complete ? 0 : version) }
  }

  async commit(transaction: Transaction): Promise<CommitResult> {
    const { id, updates, layer } = transaction
    const { sql } = this.ctx.storage
    const done = (refusals: (string | null)[]): CommitResult => ({ outcome: 'done', refusals })
    const [earlier] = sql.exec<{ refusals: string }>(
      'SELECT refusals FROM results WHERE id = ?',
      id,
    )
    if (earlier) {
      const refused: Record<number, string> = JSON.parse(earlier.refusals)
      return done(updates.map((_, at) => refused[at] ?? null))
    }
    const { state, sweptBefore } = this.#current
    if (state.deletedAt) return done(updates.map(() => 'the repository has been deleted'))
    if (layer && transaction.startedAt < sweptBefore) return { outcome: 'swept' }
    if (transaction.prunes !== state.prunes) return { outcome: 'pruned' }

    let refusals: (string | null)[] = []
    try {
      await this.#change((root) => {
        const updater = new RefUpdater(this.#refs, root.state, root.totals, transaction)
        refusals = updater.apply()
        const refused = refusals.flatMap((reason, at) => (reason ? [[at, reason]] : []))
        if (transaction.atomic ? refused.length > 0 : refused.length === updates.length) {
          throw new Rollback()
        }
        this.#outbox.queue(transaction, updater.moves)
        root.state.pushedAt = Date.now()
        if (layer) root.state.layers.push({ ...layer, sequence: root.state.version })
        const result = JSON.stringify(Object.fromEntries(refused))
        sql.exec('INSERT INTO results VALUES (?, ?, ?)', id, Date.now(), result)
      })
    } catch (error) {
      if (!(error instanceof Rollback)) throw error
      return done(refusals.map((reason) => reason ?? ATOMIC_REFUSAL))
    }
    return done(refusals)
  }

  configure(settings: Partial<Omit<Settings, 'objectFormat'>>): Promise<RepositoryState> {
    return this.#change((root) => Object.assign(root.state.settings, settings))
  }

  /** The directory decides names; this copy lets a reader notice a stale one from KV. */
  setIdentity(name: string, deletedAt?: number): Promise<RepositoryState> {
    return this.#change(({ state }) => {
      if (state.name !== name || (state.deletedAt && !deletedAt)) state.renamedAt = Date.now()
      Object.assign(state, { name, deletedAt })
    })
  }

  setCdnPacks(cdnPacks: string[]): Promise<RepositoryState> {
    return this.#change((root) => Object.assign(root.state, { cdnPacks }))
  }

  readLog(query: RefLogQuery): RefLogEntry[] {
    return this.#refs.readLog(query)
  }

  /** Drops log entries from before `time`, and returns how many. */
  expireLog(time: number): number {
    return this.#refs.expireLog(time)
  }

  /** Drops the log up to and including this entry. */
  dropLog(throughId: number): void {
    this.#refs.dropLog(throughId)
  }

  /** False if something has changed since `checkedVersion`; the caller looks at that and asks again. */
  async replaceLayers({ old, layer, checkedVersion }: Replacement): Promise<boolean> {
    const { layers, version } = this.#current.state
    const start = layers.findIndex(({ id }) => id === old[0])
    if (start < 0) return !layer || layers.some(({ id }) => id === layer.id)
    if (old.some((id, at) => layers[start + at]?.id !== id))
      throw new Error('the layers have moved')
    if (checkedVersion !== undefined && checkedVersion !== version) return false
    await this.#change(({ state }) => {
      const replaced = state.layers.splice(start, old.length, ...(layer ? [layer] : []))
      for (const each of replaced) this.#ledger.retire(each)
      if (checkedVersion !== undefined) state.prunes++
    })
    return true
  }

  /** From now on, a push that began before `orphansBefore` is refused, as its files may be deleted. */
  closeToOldPushes(orphansBefore: number): void {
    const root = this.#current
    const stale = this.ctx.storage.kv.get<{ version: number; time: number }>('lastSweep')
    if (!stale || stale.time < Date.now() - DAY) {
      root.horizon = stale?.version ?? 0
      this.#refs.forgetDeletions(root.horizon)
      this.ctx.storage.kv.put('lastSweep', { version: root.state.version, time: Date.now() })
    }
    root.sweptBefore = Math.max(root.sweptBefore, orphansBefore)
    this.ctx.storage.kv.put('root', root)
  }

  /** Undefined if there is no such repository. */
  holdings(): Holdings | undefined {
    const listed = this.#root?.state.layers
    return (
      listed && { listed, retired: this.#ledger.retired(), borrowers: this.#ledger.borrowers() }
    )
  }

  /** Ends the grace of every layer that has been replaced so far. */
  condemnRetired(): void {
    this.#ledger.condemnRetired()
  }

  /** Called once these layers' files are gone. */
  forgetRetired(ids: string[]): void {
    this.#ledger.forgetRetired(ids)
  }

  /** Keeps those of this repository's files that `borrower` uses, until it is released. */
  lend(borrower: string): void {
    this.#ledger.lend(borrower)
  }

  release(borrower: string): void {
    if (this.#root) this.#ledger.release(borrower)
  }

  /** Called once a fork has its own copy of every LFS object that it needs. */
  async forgetLfsLenders(): Promise<void> {
    await this.#change(({ state }) => delete state.lfsLenders)
  }

  webhooks(): Webhook[] {
    return this.#root ? this.#outbox.webhooks() : []
  }

  addWebhook(webhook: Webhook): boolean {
    return this.#outbox.addWebhook(webhook)
  }

  removeWebhook(id: string): boolean {
    return this.#outbox.removeWebhook(id)
  }

  /** Drops the events that the caller has stored, and returns the next ones. */
  takePushEvents(storedThrough: number, limit: number): PushEvent[] {
    if (!this.#root) return []
    this.#outbox.forgetEvents(storedThrough)
    return this.#outbox.events(limit)
  }

  addLock(lock: Lock): Lock | undefined {
    return this.#locks.add(lock)
  }

  listLocks(query: LockQuery): Lock[] {
    return this.#locks.list(query)
  }

  removeLock(id: string): void {
    this.#locks.remove(id)
  }

  /** Writes the snapshot to KV again, from the database. */
  async republish(): Promise<void> {
    this.#publisher.forget()
    await this.#publisher.schedule()
  }

  /** The last step in the life of a deleted repository. */
  async destroy(): Promise<void> {
    if (this.#root) await this.env.KV.delete(snapshotKey(this.#root.state.id))
    this.#root = undefined
    await this.ctx.storage.deleteAll()
  }

  override async alarm(): Promise<void> {
    const changes = this.changesSince(this.#publisher.version)
    if (!changes) return
    this.ctx.storage.sql.exec('DELETE FROM results WHERE time < ?', Date.now() - RESULTS_KEPT_FOR)
    const jobs: JobName[] = []
    if (this.#outbox.events(1).length > 0) jobs.push('webhooks')
    if (changes.state.lfsLenders) jobs.push('lfs')
    await this.#publisher.publish(changes, jobs)
  }
}
