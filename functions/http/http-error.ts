import { HTTPException } from 'hono/http-exception'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { InvalidData } from '../../storage/format/invalid-data.ts'
import { TryLater } from '../../storage/runtime/try-later.ts'
import type { RequestLog } from '../services/request-log.ts'

/** A refusal whose message is for the caller. Git, the API and the web each show it their own way. */
export class HttpError extends Error {
  readonly status: ContentfulStatusCode
  readonly headers: Record<string, string>

  constructor(status: ContentfulStatusCode, message: string, headers: Record<string, string> = {}) {
    super(message)
    this.status = status
    this.headers = headers
  }
}

function toHttpError(error: unknown): HttpError | undefined {
  if (error instanceof HttpError) return error
  if (error instanceof HTTPException) return new HttpError(error.status, error.message)
  if (error instanceof TryLater) {
    return new HttpError(503, error.message, { 'retry-after': `${error.seconds}` })
  }
  return error instanceof InvalidData ? new HttpError(400, error.message) : undefined
}

/** What to tell the caller about any error. The details of our own faults go only to the log. */
export function explainError(error: unknown, log: RequestLog): HttpError {
  const known = toHttpError(error)
  log.fields.error = known?.message ?? `${error}`
  if (!known && !log.clientGone) console.error(error)
  if (error instanceof TryLater && error.cause) console.error(error.cause)
  return (
    known ?? new HttpError(500, 'the server failed; try again, and see its log if this goes on')
  )
}
