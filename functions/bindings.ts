// Cloudflare's bindings, turned into the plain interfaces that the rest of the Worker uses.
import type { Bucket } from '../storage/bucket/bucket.ts'
import { r2Bucket } from '../storage/bucket/r2-bucket.ts'
import { type Storage, type StorageBindings, stubOf } from '../storage/storage.ts'
import { jobClient } from './jobs/job-client.ts'
import type { Deployment } from './services.ts'

export interface Bindings extends StorageBindings {
  BUCKET: R2Bucket
  LOGIN_LIMIT?: RateLimit
  ANONYMOUS_LIMIT?: RateLimit
  LOOKUP_LIMIT?: RateLimit
  ADMIN_TOKEN?: string
  ALLOWED_ORIGINS?: string
}

const openBucket = (bindings: Bindings): Bucket => r2Bucket(bindings.BUCKET)

export function openDeployment(bindings: Bindings): Deployment {
  const storage: Storage = {
    bucket: openBucket(bindings),
    kv: bindings.KV,
    coordinator: (repository) => stubOf(bindings.COORDINATOR, repository),
    directory: () => stubOf(bindings.DIRECTORY, 'directory'),
  }
  return {
    storage,
    // A secret that was piped or pasted in often ends in a newline.
    adminSecret: bindings.ADMIN_TOKEN?.trim() ?? '',
    allowedOrigins: bindings.ALLOWED_ORIGINS?.split(/[\s,]+/).filter(Boolean) ?? [],
    job: (repository, name) => jobClient(bindings, repository, name),
  }
}
