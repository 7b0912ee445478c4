// What every API route shares: validation, the caller, and paging.

import { OpenAPIHono, z } from '@hono/zod-openapi'
import { foldName } from '../../storage/format/names.ts'
import { repositoryNameIn, scopeOfOwner } from '../access/address.ts'
import type { Caller } from '../access/caller.ts'
import { secretOf } from '../access/credentials.ts'
import { identify } from '../access/identify.ts'
import type { AppContext, AppEnv } from '../http/context.ts'
import { HttpError } from '../http/http-error.ts'
import { explainIssues } from '../http/json-body.ts'

export const router = (): OpenAPIHono<AppEnv> =>
  new OpenAPIHono<AppEnv>({
    defaultHook: (result) => {
      if (!result.success) throw new HttpError(400, explainIssues(result.error))
    },
  })

/** `about` is needed only where the path names no repository. */
export function callerOf(c: AppContext, about?: string): Promise<Caller> {
  const [, owner, repo] = /^\/api\/repos\/([^/]+)\/([^/]+)/.exec(c.req.path) ?? []
  return identify(
    c.env,
    secretOf(c.req.raw),
    about
      ? foldName(about)
      : repo
        ? repositoryNameIn(owner, repo)
        : scopeOfOwner(c.req.query('owner')),
  )
}

export const json = <Schema extends z.ZodType>(schema: Schema, description: string) => ({
  description,
  content: { 'application/json': { schema } },
})

export const body = <Schema extends z.ZodType>(schema: Schema) => ({
  required: true,
  content: { 'application/json': { schema } },
})

export const REPOSITORY_PATH = '/repos/{owner}/{repo}'

export const RepositoryParams = z.object({ owner: z.string(), repo: z.string() })

/** A switch in a query. */
export const Flag = z
  .enum(['true', 'false'])
  .optional()
  .transform((value) => value === 'true')

export const Time = z.iso.datetime()

export const isoTime = (time: number): string => new Date(time).toISOString()

export const PageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(1000).default(100),
  cursor: z.string().max(2000).optional(),
})

export const Cursor = (form: RegExp): z.ZodString =>
  z.string().regex(form, 'not a cursor of this list')

/** For lists whose cursor is a position or a row's id. */
export const NumberedPageQuery = PageQuery.extend({
  cursor: Cursor(/^\d{1,15}$/)
    .transform(Number)
    .optional(),
})

export const Page = <Item extends z.ZodType>(item: Item) =>
  z.object({ items: z.array(item), nextCursor: z.string().nullable() })

/** `found` holds up to one more than `limit`, which shows whether another page follows. */
export function page<Item>(found: Item[], limit: number, cursorOf: (item: Item) => string) {
  const items = found.slice(0, limit)
  return { items, nextCursor: found.length > limit ? cursorOf(items[limit - 1]) : null }
}

/** A page of a list whose cursor is a position in it. */
export function pageAt<Item>(
  all: Iterable<Item>,
  { limit, cursor = 0 }: z.output<typeof NumberedPageQuery>,
): { items: Item[]; nextCursor: string | null } {
  const found = Iterator.from(all)
    .drop(cursor)
    .take(limit + 1)
  return page([...found], limit, () => `${cursor + limit}`)
}
