import { z } from '@hono/zod-openapi'
import { RESTORE_WINDOW } from '../../storage/directory/deleted.ts'
import { listDeleted, restoreRepository } from '../operations/hosting/lifecycle.ts'
import { describeRepository, RepositoryName, RepositorySchema } from './repository-schema.ts'
import {
  body,
  Cursor,
  callerOf,
  isoTime,
  json,
  Page,
  PageQuery,
  page,
  router,
  Time,
} from './router.ts'

const DeletedSchema = z
  .object({
    id: z.string(),
    name: z.string(),
    description: z.string(),
    createdAt: Time,
    deletedAt: Time,
    restorableUntil: Time,
  })
  .openapi('DeletedRepository')

const DeletedQuery = PageQuery.extend({
  name: RepositoryName.optional(),
  cursor: Cursor(/^\d{1,15}-\w+$/)
    .transform((cursor) => ({ deletedAt: Number.parseInt(cursor, 10), id: cursor.split('-')[1] }))
    .optional(),
})

export const deletedRoutes = router()
  .openapi(
    {
      method: 'get',
      path: '/deleted-repos',
      summary: 'List the deleted repositories that the caller can restore',
      request: { query: DeletedQuery },
      responses: { 200: json(Page(DeletedSchema), 'One page, latest deletion first') },
    },
    async (c) => {
      const { name, cursor: after, limit } = c.req.valid('query')
      const found = await listDeleted(c.env, await callerOf(c), { name, after, limit: limit + 1 })
      const { items, nextCursor } = page(found, limit, ({ deletedAt, id }) => `${deletedAt}-${id}`)
      const described = items.map((each) => ({
        ...each,
        createdAt: isoTime(each.createdAt),
        deletedAt: isoTime(each.deletedAt),
        restorableUntil: isoTime(each.deletedAt + RESTORE_WINDOW),
      }))
      return c.json({ items: described, nextCursor }, 200)
    },
  )
  .openapi(
    {
      method: 'post',
      path: '/deleted-repos/{id}/restore',
      summary: 'Restore a deleted repository',
      request: {
        params: z.object({ id: z.string() }),
        body: body(z.strictObject({ name: RepositoryName.optional() })),
      },
      responses: { 200: json(RepositorySchema, 'The repository') },
    },
    async (c) => {
      const caller = await callerOf(c)
      const { id } = c.req.valid('param')
      const state = await restoreRepository(c.env, caller, id, c.req.valid('json').name)
      return c.json(describeRepository(c.env.origin, state, caller), 200)
    },
  )
