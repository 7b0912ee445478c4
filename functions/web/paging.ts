import type { AppContext } from '../http/context.ts'
import { HttpError } from '../http/http-error.ts'

/** A whole number above zero from the query, if it is there. */
export function numberIn(c: AppContext, key: string): number | undefined {
  const text = c.req.query(key)
  if (text === undefined) return undefined
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text)
  throw new HttpError(400, `${key} must be a whole number above zero`)
}
