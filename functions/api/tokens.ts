import { z } from '@hono/zod-openapi'
import { type Caller, requireAdmin, unauthorized } from '../access/caller.ts'
import type { AppContext } from '../http/context.ts'
import { NewToken } from '../operations/hosting/token-schema.ts'
import { issueToken, revokeToken, shownTokens } from '../operations/hosting/tokens.ts'
import { body, callerOf, json, Page, PageQuery, page, router } from './router.ts'

const TokenSchema = NewToken.extend({ id: z.string(), createdAt: z.string() }).openapi('Token')

const adminOf = async (c: AppContext): Promise<Caller> =>
  requireAdmin(await callerOf(c), 'managing tokens needs admin access')

const Whoami = TokenSchema.omit({ createdAt: true, hideRefs: true }).openapi('Identity')

export const tokenRoutes = router()
  .openapi(
    {
      method: 'get',
      path: '/whoami',
      summary: "Show the caller's token",
      responses: { 200: json(Whoami, 'What the token allows') },
    },
    async (c) => {
      const { id, name, access, repos, expiresAt, namespace, writeRefs } = await callerOf(c)
      if (!id) throw unauthorized('a token is needed')
      return c.json({ id, name, access, repos, expiresAt, namespace, writeRefs }, 200)
    },
  )
  .openapi(
    {
      method: 'post',
      path: '/tokens',
      summary: 'Create a token',
      request: { body: body(NewToken) },
      responses: {
        201: json(
          TokenSchema.pick({ id: true, expiresAt: true }).extend({ token: z.string() }),
          'The secret is shown only here',
        ),
      },
    },
    async (c) => c.json(await issueToken(c.env, await adminOf(c), c.req.valid('json')), 201),
  )
  .openapi(
    {
      method: 'get',
      path: '/tokens',
      summary: 'List tokens',
      request: { query: PageQuery },
      responses: { 200: json(Page(TokenSchema), 'One page, which may be short') },
    },
    async (c) => {
      const caller = await adminOf(c)
      const { limit, cursor = '' } = c.req.valid('query')
      const found = await c.env.storage.directory().listTokens(cursor, limit + 1)
      const { items, nextCursor } = page(found, limit, ({ id }) => id)
      return c.json({ items: shownTokens(caller, items), nextCursor }, 200)
    },
  )
  .openapi(
    {
      method: 'delete',
      path: '/tokens/{id}',
      summary: 'Revoke a token',
      request: { params: z.object({ id: z.string() }) },
      responses: { 204: { description: 'Revoked' } },
    },
    async (c) => {
      await revokeToken(c.env, await adminOf(c), c.req.valid('param').id)
      return c.body(null, 204)
    },
  )
