import { z } from '@hono/zod-openapi'
import { foldName, nameProblem } from '../../storage/directory/names.ts'
import type { RepositoryState } from '../../storage/refs/snapshot.ts'
import { isGranted } from '../access/caller.ts'
import { notFound, openView } from '../access/open-repository.ts'
import { HttpError } from '../http-error.ts'
import { body, callerOf, json, Page, PageQuery, page, RepositoryParams, router } from './router.ts'
import { SettingsSchema } from './settings-schema.ts'

export const RepositoryName = z
  .string()
  .superRefine((name, context) => {
    const message = nameProblem(name)
    if (message) context.addIssue({ code: 'custom', message })
  })
  .transform(foldName)

const Summary = z.object({
  id: z.string(),
  name: z.string(),
  cloneUrl: z.string(),
  createdAt: z.string(),
  visibility: SettingsSchema.shape.visibility,
  description: z.string(),
})

export const RepositorySchema = Summary.extend(SettingsSchema.shape).openapi('Repository')

export const describeRepository = (
  origin: string,
  { id, name, createdAt, settings }: RepositoryState,
) => ({
  id,
  name,
  cloneUrl: `${origin}/${name}.git`,
  createdAt: new Date(createdAt).toISOString(),
  ...settings,
})

const path = '/repos/{owner}/{repo}'

export const repositoryRoutes = router()
  .openapi(
    {
      method: 'post',
      path: '/repos',
      summary: 'Create a repository',
      request: { body: body(SettingsSchema.partial().extend({ name: RepositoryName })) },
      responses: { 201: json(RepositorySchema, 'Created') },
    },
    async (c) => {
      const { name, ...settings } = c.req.valid('json')
      const caller = await callerOf(c)
      if (!caller.id) throw notFound(caller, name)
      const access = Object.keys(settings).some((key) => key !== 'objectFormat') ? 'admin' : 'write'
      if (!isGranted(caller, access, name))
        throw new HttpError(403, `this token has no ${access} access to ${name}`)
      const state = await c.env.storage.directory().createRepository({ name, settings })
      if (!state) throw new HttpError(409, `${name} already exists`)
      return c.json(describeRepository(c.env.origin, state), 201)
    },
  )
  .openapi(
    {
      method: 'get',
      path: '/repos',
      summary: 'List the repositories that the caller can read',
      request: { query: PageQuery.extend({ q: z.string().optional() }) },
      responses: { 200: json(Page(Summary), 'One page, by name') },
    },
    async (c) => {
      const { limit, cursor, q = '' } = c.req.valid('query')
      const { repos: scopes } = await callerOf(c)
      const query = { scopes, filter: foldName(q), after: cursor, limit: limit + 1 }
      const found = (await c.env.storage.directory().listRepositories(query)).map((each) => ({
        ...each,
        cloneUrl: `${c.env.origin}/${each.name}.git`,
        createdAt: new Date(each.createdAt).toISOString(),
      }))
      return c.json(
        page(found, limit, ({ name }) => name),
        200,
      )
    },
  )
  .openapi(
    {
      method: 'get',
      path,
      summary: 'Show a repository',
      request: { params: RepositoryParams },
      responses: { 200: json(RepositorySchema, 'The repository') },
    },
    async (c) =>
      c.json(describeRepository(c.env.origin, (await openView(c)).repository.state), 200),
  )
  .openapi(
    {
      method: 'patch',
      path,
      summary: 'Change settings',
      request: { params: RepositoryParams, body: body(SettingsSchema.partial()) },
      responses: { 200: json(RepositorySchema, 'The repository') },
    },
    async (c) => {
      const { repository } = await openView(c, 'admin')
      const { objectFormat = repository.hash.name, ...settings } = c.req.valid('json')
      if (objectFormat !== repository.hash.name)
        throw new HttpError(400, 'objectFormat is fixed at creation')
      const state = await c.env.storage.directory().configureRepository(repository.id, settings)
      return c.json(describeRepository(c.env.origin, state), 200)
    },
  )
  .openapi(
    {
      method: 'delete',
      path,
      summary: 'Delete a repository',
      request: { params: RepositoryParams },
      responses: { 204: { description: 'Deleted' } },
    },
    async (c) => {
      const { repository } = await openView(c, 'admin')
      await c.env.storage.directory().deleteRepository(repository.id, repository.name)
      return c.body(null, 204)
    },
  )
