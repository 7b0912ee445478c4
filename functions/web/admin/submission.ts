import type { z } from 'zod'
import { type Caller, requireAdmin } from '../../access/caller.ts'
import type { AppContext } from '../../http/context.ts'
import { HttpError } from '../../http/http-error.ts'
import { type Fields, fieldsOf, orRefusal } from '../forms.tsx'
import { visitorOf } from '../session.ts'

/** A form that was turned down, to be shown again as it was filled in. */
export interface Refused {
  fields: Fields
  problem: HttpError
}

export async function submit(
  c: AppContext,
  act: (fields: Fields) => Promise<Response>,
  showAgain: (refused: Refused) => Promise<Response>,
): Promise<Response> {
  const fields = await fieldsOf(c)
  const result = await orRefusal(act(fields))
  return result instanceof HttpError ? showAgain({ fields, problem: result }) : result
}

/** Checks a form's values against the schema that the API uses. */
export function checked<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
): z.output<Schema> {
  const { data, error } = schema.safeParse(input)
  if (!error) return data
  const [{ path, message }] = error.issues
  throw new HttpError(400, `${path.filter((key) => typeof key === 'string').join('.')}: ${message}`)
}

/** Ref names and scopes hold no spaces, so any white space may part them. */
export const wordsOf = (text = ''): string[] => text.match(/\S+/g) ?? []

export const visitingAdmin = async (c: AppContext): Promise<Caller> =>
  requireAdmin(await visitorOf(c), 'this page needs admin access')
