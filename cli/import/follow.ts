// Following an import on the server, through passing failures, to its result.

import { mayPass } from '../../client/errors.ts'
import type { Import } from '../../client/schema.ts'
import { formatBytes } from '../../storage/format/bytes.ts'
import { SECOND, sleep } from '../../storage/runtime/time.ts'
import type { RepositoryClient } from '../client/connect.ts'
import { exitCodeOf, Failure } from '../failure.ts'
import { note } from '../terminal/output.ts'
import { fraction, Progress } from '../terminal/progress.ts'

/** With the waits between them, about a minute. */
const ATTEMPTS = 8
const FIRST_RETRY = 0.5 * SECOND
const FIRST_POLL = 50
const LONGEST_POLL = SECOND

export async function withRetries<Result>(call: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await call()
    } catch (error) {
      if (!mayPass(error)) throw error
      const { message } = error as Error
      if (attempt === ATTEMPTS)
        throw new Failure(`${message}; run the command again to continue`, exitCodeOf(error))
      if (attempt === 1) note(`${message}; trying again`)
      await sleep(FIRST_RETRY * 2 ** (attempt - 1))
    }
  }
}

export const bytesOf = (done: number, total: number): string =>
  total > 0 ? `${formatBytes(done)} of ${formatBytes(total)}` : formatBytes(done)

export async function followImport(
  { api, path }: RepositoryClient,
  started: Import,
): Promise<Import> {
  using progress = new Progress()
  progress.update('Waiting for the server')
  let status = started
  for (let wait = FIRST_POLL; ['uploading', 'running'].includes(status.state); wait *= 1.5) {
    await sleep(Math.min(wait, LONGEST_POLL))
    status = await withRetries(() => api.call<Import>('GET', `${path}/imports/${started.id}`))
    if (status.progress) {
      const { phase, done, total } = status.progress
      const countsBytes = phase === 'Downloading'
      progress.update(phase, countsBytes ? bytesOf(done, total) : fraction(done, total))
    } else if (status.state === 'running' && status.error) {
      progress.update(`Trying again, because ${status.error}`)
    }
  }
  return status
}

export function summarize({ state, result, error }: Import): string {
  if (!result) return error ? `${state}: ${error}` : state
  const kinds = ['created', 'updated', 'deleted', 'unchanged', 'refused'] as const
  const counts = kinds.filter((kind) => result[kind] > 0).map((kind) => `${result[kind]} ${kind}`)
  return counts.length > 0 ? `refs: ${counts.join(', ')}` : 'the source has no refs to import'
}

/** Throws unless every ref was imported. */
export function checkImport(status: Import): void {
  const { state, result, error } = status
  if (state === 'cancelled') throw new Failure('the import was cancelled')
  if (!result) throw new Failure(`the import failed: ${error}`)
  if (result.refused === 0) return
  const lines = result.refusals.map(({ ref, reason }) => ` ! ${ref}: ${reason}`)
  throw new Failure([`the import is incomplete (${summarize(status)})`, ...lines].join('\n'))
}
