import { Hono } from 'hono'
import type { AppEnv } from '../http/context.ts'
import { downloadBundle } from './bundle.ts'
import { downloadPack } from './packs.ts'

export const downloadRoutes = new Hono<AppEnv>()
  .get('/packs/*', downloadPack)
  .get('/:owner/:file{[^/]+\\.bundle}', downloadBundle)
