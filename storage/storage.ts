import type { Bucket } from './bucket/bucket.ts'
import type { Directory } from './directory/directory.ts'
import type { Coordinator } from './refs/coordinator.ts'
import type { RepositoryState } from './refs/snapshot.ts'

/** A Durable Object's own methods, as its stub offers them. */
export type Remote<Class> = {
  [Name in Exclude<
    keyof Class,
    keyof Rpc.DurableObjectBranded | 'alarm' | 'fetch'
  >]: Class[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never
}

/** Everything that is kept, as handlers and jobs reach it. */
export interface Storage {
  bucket: Bucket
  kv: Pick<KVNamespace, 'get' | 'getWithMetadata'>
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

export const stubOf = <Stub>(namespace: DurableObjectNamespace, name: string): Stub =>
  namespace.getByName(name) as Stub

export const jobRunnerName = (repository: string, job: JobName): string => `${repository}:${job}`

export function wakeJob(
  bindings: StorageBindings,
  repository: string,
  job: JobName,
): Promise<void> {
  type Runner = { wake(repository: string, job: JobName): Promise<void> }
  return stubOf<Runner>(bindings.JOBS, jobRunnerName(repository, job)).wake(repository, job)
}

/** Wakes the jobs that follow a repository's state. */
export async function wakeJobs(bindings: StorageBindings, state: RepositoryState): Promise<void> {
  await Promise.all([
    wakeJob(bindings, state.id, 'maintenance'),
    (bindings.CDN_BUCKET || bindings.S3_CDN_BUCKET) && wakeJob(bindings, state.id, 'cdn'),
  ])
}
