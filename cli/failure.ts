import { ApiError, NetworkError } from '../client/errors.ts'

/** What scripts can tell from the exit code. */
export const EXIT = { failed: 1, usage: 2, denied: 3, notFound: 4, unreachable: 5 } as const

/** An error whose message is all that the user needs. Any other error is a bug, and shows its stack. */
export class Failure extends Error {
  readonly exitCode: number

  constructor(message: string, exitCode: number = EXIT.failed) {
    super(message)
    this.exitCode = exitCode
  }
}

export const usageError = (message: string): Failure => new Failure(message, EXIT.usage)

/** Ours, or the system's own, such as a full disk or a missing file. */
export const isExplained = (error: unknown): error is Error =>
  [Failure, ApiError, NetworkError].some((kind) => error instanceof kind) ||
  (error instanceof Error && 'syscall' in error)

export function exitCodeOf(error: unknown): number {
  if (error instanceof Failure) return error.exitCode
  if (error instanceof NetworkError) return EXIT.unreachable
  if (!(error instanceof ApiError)) return EXIT.failed
  return { 401: EXIT.denied, 403: EXIT.denied, 404: EXIT.notFound }[error.status] ?? EXIT.failed
}
