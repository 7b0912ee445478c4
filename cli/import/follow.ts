// Following an import on the server, through passing failures, to its result.
import { formatBytes } from '../../storage/format/bytes.ts'
import { SECOND, sleep } from '../../storage/runtime/time.ts'
import { ApiError } from '../client/api-client.ts'
import type { RepositoryClient } from '../client/connect.ts'
import type { Import } from '../client/resources.ts'
import { EXIT, Failure } from '../failure.ts'
import { note } from '../terminal/output.ts'
import { fraction, Progress } from '../terminal/progress.ts'

/** With the waits between them, about a minute. */
const ATTEMPTS = 8
const FIRST_RETRY = 0.5 * SECOND
const FIRST_POLL = 50
const LONGEST_POLL = SECOND

function mayPass(error: unknown): boolean {
  if (error instanceof ApiError) return error.status >= 500 || error.status === 429
  return error instanceof Failure && error.exitCode === EXIT.unreachable
}

export async function withRetries<Result>(call: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await call()
    } catch (error) {
      if (!mayPass(error)) throw error
      const { message, exitCode } = error as Failure
      if (attempt === ATTEMPTS)
        throw new Failure(`${message}; run the command again to continue`, exitCode)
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
