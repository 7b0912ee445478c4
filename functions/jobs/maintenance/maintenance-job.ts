// Keeps a repository's layers few and its packs pre-built, and deletes what is no longer needed.
// This file takes requests and chooses the next task. record.ts has the states, and tasks.ts the steps.

import { randomName } from '../../../storage/format/object-id.ts'
import { Repository } from '../../../storage/repository/repository.ts'
import { HOUR } from '../../../storage/runtime/time.ts'
import type { MaintenanceStatus } from '../../services/jobs/maintenance.ts'
import type { Job, JobContext } from '../job.ts'
import { Notebook } from './notebook.ts'
import type { TaskName } from './record.ts'
import { agenda } from './record.ts'
import { describeMaintenance } from './status.ts'
import { newRepack, TaskSteps } from './tasks.ts'

/** After a cancellation. Otherwise the review would start the same work again at once. */
const REST_AFTER_CANCEL = HOUR

export class MaintenanceJob implements Job {
  readonly #context: JobContext
  readonly #book: Notebook

  constructor(context: JobContext) {
    this.#context = context
    this.#book = new Notebook(context.storage.kv)
  }

  #open(): Promise<Repository | undefined> {
    const { deployment, repository } = this.#context
    return Repository.open(deployment.storage, repository, { latest: true })
  }

  async #lastLogEntry(): Promise<number> {
    const { deployment, repository } = this.#context
    const [last] = await deployment.storage.coordinator(repository).readLog({ limit: 1 })
    return last?.id ?? 0
  }

  async #notebook(): Promise<Notebook> {
    await this.#book.upgrade(() => this.#lastLogEntry())
    return this.#book
  }

  /** Whoever asks for something has probably mended what failed, so nothing waits for its retry. */
  #hurry(): Promise<void> {
    this.#book.update({ notBefore: {} })
    return this.#context.schedule()
  }

  async wake(): Promise<void> {
    if (!this.#context.failure()) await this.#context.schedule()
  }

  /** Asks for a full repack. With `purge`, the ref log so far goes, and at once all that only it kept. */
  async request({ purge = false } = {}): Promise<void> {
    const book = await this.#notebook()
    if (purge) {
      book.set('purge', {
        id: randomName(8),
        phase: 'expiring',
        logThrough: await this.#lastLogEntry(),
      })
    } else {
      const { repack } = book.record.tasks
      if (repack)
        book.advance('repack', repack, () => ({ ...repack, isAskedAgain: true, isPartial: false }))
      else book.set('repack', newRepack())
    }
    await this.#hurry()
  }

  async requestIntegrityCheck(): Promise<void> {
    const book = await this.#notebook()
    if (!book.record.tasks.check)
      book.set('check', { id: randomName(8), layer: 0, problems: [], repaired: [] })
    await this.#hurry()
  }

  /** Drops every task. What one has committed stays, and what it had only written is swept. */
  async cancel(): Promise<void> {
    const book = await this.#notebook()
    book.update({ tasks: {}, failures: {}, restUntil: Date.now() + REST_AFTER_CANCEL })
    await this.#hurry()
  }

  async status(): Promise<MaintenanceStatus> {
    // The record first: if it says idle, the layers read after it are the finished ones.
    const [{ record }, failure] = [await this.#notebook(), this.#context.failure()]
    return describeMaintenance(record, failure, (await this.#open())?.state.layers ?? [])
  }

  async step(): Promise<number | undefined> {
    const repository = await this.#open()
    if (!repository) return void (await this.#context.storage.deleteAll())
    const book = await this.#notebook()
    const { running } = book.record
    if (running)
      book.noteFailure(running, 'a step was cut off; it may have run out of time or memory')

    const [name] =
      agenda(book.record, repository.state).find(([, time]) => time <= Date.now()) ?? []
    const idleUntil = name && (await this.#run(name, repository))
    // What has just said when it is next due is left out, as the agenda cannot know that.
    const times = agenda(book.record, repository.state).map(([each, time]) =>
      each === name && idleUntil ? idleUntil : time,
    )
    return Math.max(Date.now(), Math.min(...times))
  }

  async #run(name: TaskName, repository: Repository): Promise<number | undefined> {
    const book = this.#book
    book.update({ running: name })
    try {
      const idleUntil = await new TaskSteps(this.#context, book, repository).run(name)
      book.noteSuccess(name)
      return idleUntil
    } catch (error) {
      console.error(`maintenance of ${repository.id} failed in its ${name}:`, error)
      const wasCancelled = !agenda(book.record, repository.state).some(([each]) => each === name)
      if (wasCancelled) book.noteSuccess(name)
      else book.noteFailure(name, error)
      return undefined
    }
  }
}
