import type { Context } from 'hono'
import type { Services } from '../services/services.ts'

export interface AppEnv {
  Bindings: Services
}

export type AppContext = Context<AppEnv>
