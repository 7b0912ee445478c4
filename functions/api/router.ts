// What every API route shares: validation, paging and the one shape of an error.
import { OpenAPIHono, z } from '@hono/zod-openapi'
import type { Caller } from '../access/caller.ts'
import { identify, secretOf } from '../access/caller.ts'
import { HttpError } from '../http-error.ts'
import type { AppContext, AppEnv } from '../services.ts'

export const router = (): OpenAPIHono<AppEnv> =>
  new OpenAPIHono<AppEnv>({
    defaultHook: (result) => {
      if (result.success) return
      const problems = result.error.issues.map(({ path, message }) =>
        path.length > 0 ? `${path.join('.')}: ${message}` : message,
      )
      throw new HttpError(400, problems.join('; '))
    },
  })

export const callerOf = (c: AppContext): Promise<Caller> => identify(c.env, secretOf(c.req.raw))

export const json = <Schema extends z.ZodType>(schema: Schema, description: string) => ({
  description,
  content: { 'application/json': { schema } },
})

export const body = <Schema extends z.ZodType>(schema: Schema) => ({
  required: true,
  content: { 'application/json': { schema } },
})

export const RepositoryParams = z.object({ owner: z.string(), repo: z.string() })

export const PageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(1000).default(100),
  cursor: z.string().optional(),
})

export const Page = <Item extends z.ZodType>(item: Item) =>
  z.object({ items: z.array(item), nextCursor: z.string().nullable() })

/** `found` holds up to one more than `limit`, which shows whether another page follows. */
export function page<Item>(found: Item[], limit: number, cursorOf: (item: Item) => string) {
  const items = found.slice(0, limit)
  return { items, nextCursor: found.length > limit ? cursorOf(items[limit - 1]) : null }
}
