// Keeps a repository's layers few and its packs pre-built, and deletes what is no longer needed.

import { MissingFile } from '../../../storage/bucket/read.ts'
import { RESTORE_WINDOW } from '../../../storage/directory/deleted.ts'
import { MiB } from '../../../storage/format/bytes.ts'
import { layerBytes } from '../../../storage/objects/layer.ts'
import { planning } from '../../../storage/objects/needs.ts'
import { Repository } from '../../../storage/repository.ts'
import { DAY, HOUR, MINUTE, SECOND } from '../../../storage/time.ts'
import type { Job, JobContext } from '../job.ts'
import { neededObjects, ownObjects } from './groups.ts'
import { checkLayer, checkRefs } from './integrity.ts'
import { writeManifest } from './manifest.ts'
import { assessClone, mergeStart } from './policy.ts'
import {
  describeMaintenance,
  EMPTY_RECORD,
  type MaintenanceRecord,
  type MaintenanceStatus,
} from './record.ts'
import {
  cleanUp,
  commitRewrite,
  isOutdated,
  newRewrite,
  type Rewrite,
  writeStep,
} from './rewrite.ts'
import { deleteFiles, GRACE, sweep } from './sweep.ts'

/** A burst of pushes is looked at once, when it is over, or at the latest after LONGEST_BURST. */
const QUIET = 5 * SECOND
const LONGEST_BURST = 5 * MINUTE
/** Replaced packs are kept for a day, so the larger a repository, the rarer its automatic repacks. */
const REST_PER_MIB = 2 * SECOND
/** A tip that was just replaced can be fetched by id, which needs its log entry. */
const LEAST_LOG_AGE = 10 * MINUTE
const PURGE_RETRY = 5 * SECOND

export class MaintenanceJob implements Job {
  readonly #context: JobContext

  constructor(context: JobContext) {
    this.#context = context
  }

  /** Read afresh at each use, because a request may change it while a step waits. */
  get #record(): MaintenanceRecord {
    return { ...EMPTY_RECORD, ...this.#context.storage.kv.get<MaintenanceRecord>('maintenance') }
  }

  #update(change: Partial<MaintenanceRecord>): void {
    this.#context.storage.kv.put('maintenance', { ...this.#record, ...change })
  }

  #open(): Promise<Repository | undefined> {
    return Repository.open(this.#context.deployment.storage, this.#context.repository, {
      latest: true,
    })
  }

  async wake(): Promise<void> {
    if (!this.#context.failure()) await this.#context.schedule()
  }

  /** Asks for a full repack. With `purge`, what no ref reaches is deleted at once, with the ref log. */
  async request({ purge = false } = {}): Promise<void> {
    this.#update({ asked: purge || this.#record.asked === 'purge' ? 'purge' : 'repack' })
    await this.#context.schedule()
  }

  async requestIntegrityCheck(): Promise<void> {
    this.#update({ check: this.#record.check ?? { layer: 0, problems: [], repaired: [] } })
    await this.#context.schedule()
  }

  async status(): Promise<MaintenanceStatus> {
    // The record first: if it says idle, the layers read after it are the finished ones.
    const [record, failure] = [this.#record, this.#context.failure()]
    return describeMaintenance(record, failure, (await this.#open())?.state.layers ?? [])
  }

  async step(): Promise<number | undefined> {
    const repository = await this.#open()
    if (!repository) return undefined
    const { deletedAt, isUnclaimed, createdAt } = repository.state
    if (deletedAt || isUnclaimed) return this.#retire(repository, deletedAt ?? createdAt)
    const { rewrite, check, asked, purging, purgeRetryAt = 0, sweptAt } = this.#record
    // A damaged index would fail every other kind of work, so a check goes first.
    if (check) await this.#check(repository, check)
    else if (rewrite) await this.#rewrite(repository, rewrite)
    else if (asked) this.#startRepack(repository, asked)
    else if (purging && Date.now() >= purgeRetryAt) await this.#finishPurge(repository)
    else if (repository.borrowsLayers)
      await this.#rewrite(repository, newRewrite(repository, 'repack'))
    else if (Date.now() >= (sweptAt ?? repository.state.createdAt) + GRACE)
      await this.#sweep(repository)
    else return Math.min(await this.#review(repository), purging ? purgeRetryAt : Infinity)
    return Date.now()
  }

  #startRepack(repository: Repository, asked: 'repack' | 'purge'): void {
    const purging = asked === 'purge' || this.#record.purging
    this.#update({
      asked: undefined,
      purging,
      purgeRetryAt: 0,
      rewrite: newRewrite(repository, 'repack'),
    })
  }

  async #rewrite(repository: Repository, saved: Rewrite): Promise<void> {
    let rewrite = saved
    if (!rewrite.repack || isOutdated(rewrite, repository)) {
      // Nothing has been written yet, so it may as well start from the newest state.
      if (rewrite.kind === 'repack') await this.#expireLog(repository)
      const current = await repository.latest()
      rewrite = newRewrite(current, saved.kind, saved.firstLayer, saved.mayPrune)
      if (rewrite.layers.length <= rewrite.firstLayer) return this.#finishRewrite(rewrite)
      this.#update({ rewrite })
      rewrite = await writeStep(current, rewrite)
    } else if (!rewrite.result) {
      rewrite = await writeStep(repository, rewrite).catch((error) => {
        if (error instanceof MissingFile) this.#update({ rewrite: { ...saved, repack: undefined } })
        throw error
      })
    }
    this.#update({ rewrite })
    if (!rewrite.result) return

    const { purging } = this.#record
    if (purging && rewrite.kind === 'repack') this.#update({ purgedAt: Date.now() })
    const outcome = await commitRewrite(repository, rewrite)
    // A fork's borrowed layers may hold what was hidden from its owner, and must not be kept.
    const mustPrune = purging || repository.borrowsLayers
    if (outcome === 'crowded' && mustPrune) return
    if (outcome === 'committed') await this.#finishRewrite(rewrite)
    // A repack that drops nothing needs no check, so it cannot lose to pushes a second time.
    else this.#update({ rewrite: newRewrite(repository, 'repack', 0, mustPrune), pruneDue: true })
    await cleanUp(repository, rewrite, outcome === 'committed')
  }

  async #finishRewrite({ kind, mayPrune }: Rewrite): Promise<void> {
    if (kind === 'merge') return this.#update({ rewrite: undefined })
    const repository = await this.#open()
    if (repository) await this.#assess(repository)
    const pruneDue = this.#record.pruneDue && !mayPrune
    this.#update({ rewrite: undefined, repackedAt: Date.now(), pruneDue })
  }

  #expireLog({ coordinator, settings }: Repository): Promise<number> {
    const { purging, purgeRetryAt } = this.#record
    const age =
      purging && !purgeRetryAt ? -HOUR : Math.max(settings.refLogDays * DAY, LEAST_LOG_AGE)
    return coordinator.expireLog(Date.now() - age)
  }

  async #finishPurge(repository: Repository): Promise<void> {
    const { purgedAt = Date.now() } = this.#record
    const { freed, isComplete } = await sweep(repository, this.#record.freed, purgedAt)
    await this.#context.deployment.job(repository.id, 'cdn').purge()
    // A fork can hold the files for days, so the tries grow rarer, and other work goes on between.
    const pause = Math.min(PURGE_RETRY + Date.now() - purgedAt, HOUR)
    this.#update({ freed, purging: !isComplete, purgeRetryAt: Date.now() + pause })
  }

  async #sweep(repository: Repository): Promise<void> {
    if ((await this.#expireLog(repository)) > 0) this.#update({ pruneDue: true })
    const { freed } = await sweep(repository, this.#record.freed)
    const hasGarbage = this.#record.pruneDue && (await holdsGarbage(repository))
    const rewrite = hasGarbage ? newRewrite(repository, 'repack') : undefined
    this.#update({ freed, sweptAt: Date.now(), pruneDue: hasGarbage, rewrite })
  }

  async #assess(repository: Repository): Promise<void> {
    using _memory = await repository.storage.memory.reserve(planning(repository.objects))
    const cost = await assessClone(repository)
    await writeManifest(repository)
    this.#update({ cost, assessedVersion: repository.state.version, changedSince: undefined })
  }

  /** With nothing asked for: starts whatever the state of the layers calls for. */
  async #review(repository: Repository): Promise<number> {
    const { layers, version, pushedAt = 0, createdAt } = repository.state
    const now = Date.now()
    const isAssessed = this.#record.assessedVersion === version
    const changedSince = this.#record.changedSince ?? now
    const quietAt = Math.min(
      Math.max(pushedAt + QUIET, changedSince + SECOND),
      changedSince + LONGEST_BURST,
    )
    const isQuiet = isAssessed || now >= quietAt
    if (!isAssessed && !this.#record.changedSince) this.#update({ changedSince })

    const start = mergeStart(layers, isQuiet)
    if (start !== undefined) {
      await this.#rewrite(repository, newRewrite(repository, 'merge', start))
      return now
    }
    if (!isQuiet) return quietAt
    if (!isAssessed) await this.#assess(repository)

    const { cost, repackedAt = 0, sweptAt = createdAt } = this.#record
    if (!cost?.wantsRepack) return sweptAt + GRACE
    const bytes = layers.reduce((sum, layer) => sum + layerBytes(layer), 0)
    const restedAt = repackedAt + (bytes / MiB) * REST_PER_MIB
    if (now >= restedAt) this.#update({ rewrite: newRewrite(repository, 'repack') })
    return restedAt
  }

  /** One layer a step. */
  async #check(
    repository: Repository,
    check: NonNullable<MaintenanceRecord['check']>,
  ): Promise<void> {
    const { layer, ...findings } = check
    if (layer < repository.state.layers.length) {
      await checkLayer(repository, layer, findings)
      return this.#update({ check: { ...findings, layer: layer + 1 } })
    }
    await checkRefs(repository, findings)
    this.#update({ check: undefined, integrity: { time: Date.now(), ...findings } })
  }

  /** A deleted repository waits out the time in which it can be restored, and any forks that read it. */
  async #retire(repository: Repository, deletedAt: number): Promise<number | undefined> {
    const { version, isUnclaimed } = repository.state
    if (!isUnclaimed && this.#record.assessedVersion !== version) {
      await writeManifest(repository)
      this.#update({ assessedVersion: repository.state.version })
    }
    if (Date.now() < deletedAt + RESTORE_WINDOW) return deletedAt + RESTORE_WINDOW
    const { freed, isComplete } = await sweep(repository, this.#record.freed)
    this.#update({ freed })
    if (!isComplete || !(await repository.storage.directory().forgetRepository(repository.id))) {
      return Date.now() + DAY
    }
    await deleteFiles(repository)
    await repository.coordinator.destroy()
    await this.#context.storage.deleteAll()
    return undefined
  }
}

async function holdsGarbage(repository: Repository): Promise<boolean> {
  const store = repository.objects
  using _memory = await repository.storage.memory.reserve(planning(store))
  return (await neededObjects(repository, store)).count() < (await ownObjects(store, 0)).count()
}
