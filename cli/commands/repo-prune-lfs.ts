import type { LfsPrune } from '../../client/schema.ts'
import { formatBytes } from '../../storage/format/bytes.ts'
import { SECOND, sleep } from '../../storage/runtime/time.ts'
import type { ClientOptions } from '../client/connect.ts'
import { clientCommand, connectTo, currentRepository } from '../client/connect.ts'
import { withRetries } from '../client/retries.ts'
import { Failure, usageError } from '../failure.ts'
import { count, report } from '../terminal/output.ts'
import { confirm, yesOption } from '../terminal/prompt.ts'

const POLL = SECOND / 4

interface PruneOptions extends ClientOptions {
  dryRun?: boolean
  keepHours?: string
  yes?: boolean
}

export const pruneLfsCommand = clientCommand('prune-lfs')
  .description('delete the LFS objects that neither a ref nor the ref log reaches')
  .argument('<repository>', 'owner/repo, or its URL')
  .option('--dry-run', 'only list what would be deleted')
  .option('--keep-hours <hours>', 'keep what was uploaded this recently (default: 24)')
  .addOption(yesOption())
  .action(async (repository: string, options: PruneOptions) => {
    const { dryRun, keepHours } = options
    if (keepHours !== undefined && !/^\d+$/.test(keepHours))
      throw usageError(`--keep-hours must be a whole number, not '${keepHours}'`)
    const client = connectTo(repository, options)
    const { api, path } = client
    const { name } = await currentRepository(client)
    if (!dryRun)
      await confirm(options, `Delete for good the LFS objects of ${name} that nothing reaches`)
    const started = await api.call<LfsPrune>('POST', `${path}/lfs/prune`, {
      dryRun,
      keepHours: keepHours && Number(keepHours),
    })
    let prune = started
    while (prune.state === 'running') {
      await sleep(POLL)
      prune = await withRetries(() => api.call<LfsPrune>('GET', `${path}/lfs/prune`))
      if (prune.startedAt !== started.startedAt)
        throw new Failure('another prune has taken its place')
      if (prune.error) throw new Failure(`${prune.error}; the server will try again`)
    }
    const { objects, bytes, kept, oids } = prune
    const total = `${dryRun ? 'Would delete' : 'Deleted'} ${count(objects, 'LFS object')} (${formatBytes(bytes)}), and ${dryRun ? 'keep' : 'kept'} ${kept}`
    report(options, prune, [...(dryRun ? oids : []), total].join('\n'))
  })
