import { unauthorized } from '../access/caller.ts'
import { explainError, HttpError } from '../http/http-error.ts'
import { readJsonBody } from '../http/json-body.ts'
import { backupRoutes } from './backup.ts'
import { contentRoutes } from './contents.ts'
import { deletedRoutes } from './deleted.ts'
import { importRoutes } from './imports.ts'
import { maintenanceRoutes } from './maintenance.ts'
import { mirrorRoutes } from './mirrors.ts'
import { serveOpenApi } from './openapi.ts'
import { refRoutes } from './refs.ts'
import { repositoryRoutes } from './repositories.ts'
import { callerOf, router } from './router.ts'
import { tokenRoutes } from './tokens.ts'
import { webhookRoutes } from './webhooks.ts'

/** The one route whose body is not JSON. It has a limit of its own. */
const IMPORT_PART = /^\/api\/repos\/[^/]+\/[^/]+\/imports\/[^/]+\/parts\/[^/]+$/

export const api = router()

// The token is checked before any input is read, and the validators get a body of bounded size.
api.use(async (c, next) => {
  c.header('cache-control', 'no-store')
  c.header('x-content-type-options', 'nosniff')
  const caller = await callerOf(c)
  const { url, method } = c.req.raw
  const isRead = method === 'GET' || method === 'HEAD'
  if (!isRead && !caller.id) throw unauthorized('a token is needed')
  if (!isRead && !IMPORT_PART.test(c.req.path)) {
    const body = JSON.stringify(await readJsonBody(c))
    const headers = new Headers(c.req.raw.headers)
    headers.set('content-type', 'application/json')
    c.req.raw = new Request(url, { method, headers, body })
  }
  await next()
})

for (const routes of [
  repositoryRoutes,
  deletedRoutes,
  refRoutes,
  contentRoutes,
  tokenRoutes,
  webhookRoutes,
  backupRoutes,
  maintenanceRoutes,
  importRoutes,
  mirrorRoutes,
]) {
  api.route('/api', routes)
}

serveOpenApi(api)

api.notFound((c) => {
  throw new HttpError(404, `there is no route ${c.req.method} ${c.req.path}; see /api/openapi.json`)
})

api.onError((error, c) => {
  const { message, status, headers } = explainError(error, c.env.log)
  return c.json({ error: { status, message } }, status, headers)
})
