import type { Bucket } from '../bucket/bucket.ts'
import type { Coordinator } from '../coordinator/coordinator.ts'
import type { Directory } from '../directory/directory.ts'
import type { MemoryAccount } from '../memory/account.ts'
import type { RepositoryState } from '../refs/snapshot.ts'
import type { KvReader } from '../runtime/kv.ts'
import type { Remote, Repeatable } from '../runtime/remote.ts'
import { callObject, remoteObject } from '../runtime/remote.ts'

/** Everything that is kept, as handlers and jobs reach it. */
export interface Storage {
  bucket: Bucket
  kv: KvReader
  /** This request's or job's claim on the isolate's memory. */
  memory: MemoryAccount
  coordinator(repository: string): Remote<Coordinator>
  directory(): Remote<Directory>
}

/** The bindings that the coordinator and the directory use. */
export interface StorageBindings {
  KV: KVNamespace
  COORDINATOR: DurableObjectNamespace
  DIRECTORY: DurableObjectNamespace
  JOBS: DurableObjectNamespace
  CDN_BUCKET?: R2Bucket
  /** The name of an S3 bucket, in place of CDN_BUCKET. */
  S3_CDN_BUCKET?: string
}

/** Each kind of job has a runner of its own for each repository, so that none waits for another. */
export type JobName = 'maintenance' | 'cdn' | 'import' | 'webhooks' | 'lfs'

const REPEATABLE_AT_COORDINATOR: Repeatable<Coordinator> = [
  'addLock',
  'addWebhook',
  'changesSince',
  'closeToOldPushes',
  'commit',
  'condemnRetired',
  'configure',
  'create',
  'destroy',
  'dropLog',
  'expireLog',
  'forgetLfsLenders',
  'forgetRetired',
  'holdings',
  'lend',
  'listLocks',
  'readLog',
  'release',
  'removeLock',
  'replaceLayers',
  'republish',
  'setCdnPacks',
  'setIdentity',
  'takePushEvents',
  'webhooks',
]

const REPEATABLE_AT_DIRECTORY: Repeatable<Directory> = [
  'addToken',
  'configureRepository',
  'createRepository',
  'deleteRepository',
  'findName',
  'findToken',
  'forgetRepository',
  'getToken',
  'listDeleted',
  'listRepositories',
  'listTokens',
  'revokeToken',
  'withdrawScopes',
]

export const coordinatorOf = (bindings: StorageBindings, id: string): Remote<Coordinator> =>
  remoteObject(bindings.COORDINATOR, id, REPEATABLE_AT_COORDINATOR)

export const directoryOf = (bindings: StorageBindings): Remote<Directory> =>
  remoteObject(bindings.DIRECTORY, 'directory', REPEATABLE_AT_DIRECTORY)

export const jobRunnerName = (repository: string, job: JobName): string => `${repository}:${job}`

export async function wakeJob(
  bindings: StorageBindings,
  repository: string,
  job: JobName,
): Promise<void> {
  const call = { method: 'wake', args: [repository, job], isRepeatable: true }
  await callObject(bindings.JOBS, jobRunnerName(repository, job), call)
}

/** Wakes the jobs that follow a repository's state. */
export async function wakeJobs(bindings: StorageBindings, state: RepositoryState): Promise<void> {
  await Promise.all([
    wakeJob(bindings, state.id, 'maintenance'),
    (bindings.CDN_BUCKET || bindings.S3_CDN_BUCKET) && wakeJob(bindings, state.id, 'cdn'),
  ])
}
