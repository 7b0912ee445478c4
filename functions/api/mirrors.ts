import { requireGrant } from '../access/caller.ts'
import { referenceTo } from '../access/identify.ts'
import { openDestination, openView } from '../access/open-repository.ts'
import type { AppContext } from '../http/context.ts'
import { HttpError } from '../http/http-error.ts'
import { parseRemote } from '../operations/remote/remote-http.ts'
import type { Mirror } from '../services/jobs/imports.ts'
import type { JobClient } from '../services/jobs/job-client.ts'
import { objectFormatOf, prepareDestination, queueIsFull } from './import-destination.ts'
import {
  describeImport,
  describeMirror,
  ImportSchema,
  MirrorSchema,
  NewMirror,
} from './import-schemas.ts'
import { body, json, REPOSITORY_PATH, RepositoryParams, router } from './router.ts'

async function mirrorOf(job: JobClient<'import'>): Promise<Mirror> {
  const mirror = await job.mirror()
  if (!mirror) throw new HttpError(404, 'the repository is not a mirror')
  return mirror
}

/** A repository has one mirror, so a token that is confined to a namespace must not reach it. */
function refuseNamespace(namespace: string): void {
  if (namespace)
    throw new HttpError(400, 'only a whole repository can be a mirror, not a namespace')
}

async function jobOf(c: AppContext): Promise<JobClient<'import'>> {
  const { repository, namespace } = await openView(c, 'admin')
  refuseNamespace(namespace)
  return c.env.job(repository.id, 'import')
}

const path = `${REPOSITORY_PATH}/mirror`
const params = RepositoryParams

export const mirrorRoutes = router()
  .openapi(
    {
      method: 'put',
      path,
      summary: 'Keep a repository as a copy of another, starting now',
      request: { params, body: body(NewMirror) },
      responses: { 200: json(MirrorSchema, 'The mirror') },
    },
    async (c) => {
      const { url, username, password, ...schedule } = c.req.valid('json')
      const destination = await openDestination(c)
      const { caller, address } = destination
      requireGrant(caller, 'admin', address.name)
      refuseNamespace(address.namespace)
      const remote = parseRemote(url, username, password)
      const job = await prepareDestination(c.env, destination, await objectFormatOf(c.env, remote))
      await job.setMirror({ ...referenceTo(caller), remote, ...schedule })
      return c.json(describeMirror(await mirrorOf(job), await job.list()), 200)
    },
  )
  .openapi(
    {
      method: 'get',
      path,
      summary: 'Show a mirror and its last run',
      request: { params },
      responses: { 200: json(MirrorSchema, 'The mirror') },
    },
    async (c) => {
      const job = await jobOf(c)
      return c.json(describeMirror(await mirrorOf(job), await job.list()), 200)
    },
  )
  .openapi(
    {
      method: 'post',
      path: `${path}/sync`,
      summary: 'Update a mirror now',
      request: { params },
      responses: { 202: json(ImportSchema, 'The run, which is an import') },
    },
    async (c) => {
      const job = await jobOf(c)
      await mirrorOf(job)
      const status = await job.syncMirror()
      if (!status) throw queueIsFull()
      return c.json(describeImport(status), 202)
    },
  )
  .openapi(
    {
      method: 'delete',
      path,
      summary: 'Stop mirroring, and forget the credentials',
      request: { params },
      responses: { 204: { description: 'Stopped' } },
    },
    async (c) => {
      const job = await jobOf(c)
      await mirrorOf(job)
      await job.setMirror()
      return c.body(null, 204)
    },
  )
