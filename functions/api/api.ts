import { explainError, HttpError } from '../http-error.ts'
import { VERSION } from '../version.ts'
import { importRoutes } from './imports.ts'
import { maintenanceRoutes } from './maintenance.ts'
import { repositoryRoutes } from './repositories.ts'
import { router } from './router.ts'
import { tokenRoutes } from './tokens.ts'

export const api = router()

for (const routes of [repositoryRoutes, tokenRoutes, maintenanceRoutes, importRoutes]) {
  api.route('/api', routes)
}

api.doc31('/api/openapi.json', { openapi: '3.1.0', info: { title: 'Packlane', version: VERSION } })

api.notFound((c) => {
  throw new HttpError(404, `there is no route ${c.req.method} ${c.req.path}; see /api/openapi.json`)
})

api.onError((error, c) => {
  const { message, status, headers } = explainError(error, c.env.log)
  return c.json({ error: { status, message } }, status, headers)
})
