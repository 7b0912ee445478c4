import {
  type JobName,
  jobRunnerName,
  type Remote,
  type StorageBindings,
  stubOf,
} from '../../storage/storage.ts'
import type { JobRunner } from './job-runner.ts'
import type { JOBS } from './jobs.ts'

/** A job's own methods, called in its runner. `wake` asks for a step. */
export type JobClient<Name extends JobName> = Remote<
  Omit<InstanceType<(typeof JOBS)[Name]>, 'step' | 'wake'>
> & {
  wake(): Promise<void>
}

export function jobClient<Name extends JobName>(
  bindings: StorageBindings,
  repository: string,
  name: Name,
): JobClient<Name> {
  const runner = (): Remote<JobRunner> => stubOf(bindings.JOBS, jobRunnerName(repository, name))
  return new Proxy({} as JobClient<Name>, {
    get: (_, method: string) => {
      if (method === 'then') return undefined
      return (...args: unknown[]) =>
        method === 'wake'
          ? runner().wake(repository, name)
          : runner().invoke(repository, name, method, args)
    },
  })
}
