import { z } from '@hono/zod-openapi'
import { foldName, isValidScope, namespaceProblem } from '../../storage/directory/names.ts'
import {
  ACCESS_LEVELS,
  hashSecret,
  newTokenSecret,
  type Token,
} from '../../storage/directory/token.ts'
import { randomName } from '../../storage/format/object-id.ts'
import { type Caller, isGranted, unauthorized } from '../access/caller.ts'
import { HttpError } from '../http-error.ts'
import type { AppContext, Services } from '../services.ts'
import { body, callerOf, json, Page, PageQuery, page, router } from './router.ts'
import { HideRules, RefPatterns } from './settings-schema.ts'

export const TokenName = z
  .string()
  .trim()
  .min(1)
  .max(100)
  .regex(/^\P{Cc}*$/u, 'control characters are not allowed')

export const Namespace = z
  .string()
  .refine((name) => !namespaceProblem(name), 'not a valid namespace')
  .transform(foldName)

export const NewToken = z.strictObject({
  name: TokenName,
  access: z.enum(ACCESS_LEVELS),
  repos: z
    .array(
      z
        .string()
        .refine(isValidScope, "must be like 'acme/app', 'acme/*' or '*'")
        .transform(foldName),
    )
    .min(1)
    .max(100),
  expiresAt: z.iso.datetime({ offset: true }).optional(),
  namespace: Namespace.optional(),
  hideRefs: HideRules.optional(),
  writeRefs: RefPatterns.optional(),
})

const TokenSchema = NewToken.extend({ id: z.string(), createdAt: z.string() }).openapi('Token')

async function adminOf(c: AppContext): Promise<Caller> {
  const caller = await callerOf(c)
  if (!caller.id) throw unauthorized('a token is needed')
  if (caller.access !== 'admin') throw new HttpError(403, 'managing tokens needs admin access')
  return caller
}

/** An admin manages the tokens that reach no repository beyond its own. */
export const manages = (caller: Caller, { repos }: Pick<Token, 'repos'>): boolean =>
  repos.every((scope) => isGranted(caller, 'admin', scope))

export async function issueToken(
  { storage }: Services,
  caller: Caller,
  asked: z.output<typeof NewToken>,
) {
  if (!manages(caller, asked))
    throw new HttpError(403, 'a token cannot grant repositories beyond its own')
  if (asked.access === 'admin' && (asked.namespace || asked.hideRefs || asked.writeRefs)) {
    throw new HttpError(400, 'an admin token cannot be limited by namespace, hideRefs or writeRefs')
  }
  const expiresAt = asked.expiresAt ?? caller.expiresAt
  if (expiresAt && caller.expiresAt && Date.parse(expiresAt) > Date.parse(caller.expiresAt)) {
    throw new HttpError(
      403,
      `a token cannot outlive the one that creates it, which expires at ${caller.expiresAt}`,
    )
  }
  const secret = newTokenSecret()
  const token: Token = {
    id: randomName(8),
    ...asked,
    expiresAt,
    createdAt: new Date().toISOString(),
  }
  await storage.directory().addToken(hashSecret(secret), token)
  return { id: token.id, token: secret, expiresAt }
}

const Whoami = TokenSchema.omit({ createdAt: true, hideRefs: true })

export async function revokeToken(
  { storage }: Services,
  caller: Caller,
  id: string,
): Promise<void> {
  const token = await storage.directory().getToken(id)
  if (!token || !manages(caller, token)) throw new HttpError(404, 'there is no such token')
  await storage.directory().revokeToken(token.id)
}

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
      return c.json({ items: items.filter((token) => manages(caller, token)), nextCursor }, 200)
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
