import type { Context } from 'hono'
import type { Bucket } from '../../storage/bucket/bucket.ts'
import type { JobName, Storage } from '../../storage/repository/storage.ts'
import type { RateLimiter } from '../access/rate-limit.ts'
import type { Client } from './client.ts'
import type { JobClient } from './jobs/job-client.ts'
import type { RequestLog } from './request-log.ts'

/** What handlers and background jobs alike can use. */
export interface Deployment {
  storage: Storage
  /** Empty if the secret has not been set. */
  adminSecret: string
  /** Origins that imports and webhooks may reach although they are not public https. */
  allowedOrigins: string[]
  /** The public bucket for copies of packs, and the address that serves it. */
  cdn: { bucket?: Bucket; url?: string }
  job<Name extends JobName>(repository: string, name: Name): JobClient<Name>
}

/** A deployment, for the length of one request. */
export interface Services extends Deployment {
  /** The scheme and host that the client used. */
  origin: string
  client: Client
  log: RequestLog
  limit: RateLimiter
  /** Lets work outlast the response. The request's log line waits for it. */
  background(work: Promise<unknown>): void
}

export interface AppEnv {
  Bindings: Services
}

export type AppContext = Context<AppEnv>
