import {
  type JobName,
  jobRunnerName,
  type StorageBindings,
  wakeJob,
} from '../../../storage/repository/storage.ts'
import type { Remote } from '../../../storage/runtime/remote.ts'
import { callObject, remoteOf } from '../../../storage/runtime/remote.ts'
import type { JOBS } from '../../jobs/jobs.ts'

/** A job's own methods, called in its runner. `wake` asks for a step. */
export type JobClient<Name extends JobName> = Remote<
  Omit<InstanceType<(typeof JOBS)[Name]>, 'step' | 'wake'>
> & {
  wake(): Promise<void>
}

/** The methods that may run twice for one call. */
const REPEATABLE: { [Name in JobName]: (keyof JobClient<Name>)[] } = {
  maintenance: ['cancel', 'request', 'requestIntegrityCheck', 'status'],
  cdn: ['purge'],
  import: ['addPart', 'cancel', 'find', 'list', 'mirror', 'setMirror', 'start', 'syncMirror'],
  lfs: [],
  webhooks: ['deliveries', 'forgetWebhook'],
}

export const jobClient = <Name extends JobName>(
  bindings: StorageBindings,
  repository: string,
  name: Name,
): JobClient<Name> =>
  remoteOf((method, args) =>
    method === 'wake'
      ? wakeJob(bindings, repository, name)
      : callObject(bindings.JOBS, jobRunnerName(repository, name), {
          method: 'invoke',
          args: [repository, name, method, args],
          isRepeatable: REPEATABLE[name].some((each) => each === method),
        }),
  ) as JobClient<Name>
