import { z } from '@hono/zod-openapi'
import { needsToken, requireAdmin } from '../access/caller.ts'
import { NewToken } from '../operations/hosting/token-schema.ts'
import { issueToken, listTokens, revokeToken } from '../operations/hosting/tokens.ts'
import { body, callerOf, json, Page, PageQuery, router } from './router.ts'

const TokenSchema = NewToken.extend({
  id: z.string(),
  createdAt: z.string(),
  issuer: z.string().optional().describe('The id of the issuer that it came by'),
  holder: z.string().optional().describe("For a person's own token, who they are"),
  label: z.string().optional().describe("Tells a holder's tokens apart"),
}).openapi('Token')

const Whoami = TokenSchema.omit({ createdAt: true, hideRefs: true, label: true }).openapi(
  'Identity',
)

export const tokenRoutes = router()
  .openapi(
    {
      method: 'get',
      path: '/whoami',
      summary: "Show the caller's token",
      responses: { 200: json(Whoami, 'What the token allows') },
    },
    async (c) => {
      const caller = await callerOf(c)
      if (!caller.id) throw needsToken(caller)
      const { id, name, access, repos, expiresAt, namespace, writeRefs, issuer, holder } = caller
      return c.json(
        { id, name, access, repos, expiresAt, namespace, writeRefs, issuer, holder },
        200,
      )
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
    async (c) => {
      const asked = c.req.valid('json')
      const caller = requireAdmin(
        await callerOf(c, asked.repos[0]),
        'managing tokens needs admin access',
      )
      return c.json(await issueToken(c.env, caller, asked), 201)
    },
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
      const { limit, cursor = '' } = c.req.valid('query')
      return c.json(await listTokens(c.env, await callerOf(c), cursor, limit), 200)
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
      await revokeToken(c.env, await callerOf(c), c.req.valid('param').id)
      return c.body(null, 204)
    },
  )
