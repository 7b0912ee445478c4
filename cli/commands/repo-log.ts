import type { RefChange, RefLogEntry } from '../../client/schema.ts'
import { type ClientOptions, clientCommand, connectToNamespace } from '../client/connect.ts'
import { usageError } from '../failure.ts'
import { wholeNumber } from '../number-option.ts'
import { formatTime, report, table } from '../terminal/output.ts'
import { confirm, yesOption } from '../terminal/prompt.ts'

const abbreviate = (oid: string | null): string => oid?.slice(0, 10) ?? '-'

export const logCommand = clientCommand('log')
  .description('show who changed which ref, newest first')
  .argument('<repository>', 'owner/repo[+namespace], or its URL')
  .argument('[ref]', 'only this branch, tag or full ref name')
  .option('-n, --limit <count>', 'how many entries', wholeNumber(1), 50)
  .action(
    async (
      repository: string,
      ref: string | undefined,
      options: ClientOptions & { limit: number },
    ) => {
      const { api, path } = connectToNamespace(repository, options)
      const entries = await api.list<RefLogEntry>(`${path}/ref-log`, { ref }, options.limit)
      const rows = table(
        entries,
        {
          entry: (each) => each.id,
          time: (each) => formatTime(each.time),
          kind: (each) => each.kind,
          ref: (each) => each.ref,
          old: (each) => abbreviate(each.old),
          new: (each) => abbreviate(each.new),
          by: (each) => each.actor,
        },
        'No entries',
      )
      report(options, entries, rows)
    },
  )

interface UndoOptions extends ClientOptions {
  entry?: number
  force?: boolean
  yes?: boolean
}

function describeChange(change: RefChange): string {
  if (!change.new) return `Deleted ${change.ref}, which was at ${abbreviate(change.old)}`
  if (!change.old) return `Restored ${change.ref} at ${abbreviate(change.new)}`
  return `Moved ${change.ref} from ${abbreviate(change.old)} back to ${abbreviate(change.new)}`
}

export const undoCommand = clientCommand('undo')
  .description("undo a ref's last change, such as a force-push or a deletion")
  .argument('<repository>', 'owner/repo[+namespace], or its URL')
  .argument('[ref]', 'a branch, tag or full ref name')
  .option('--entry <entry>', 'undo this entry of `repo log` instead', wholeNumber(0))
  .option('--force', 'even if the ref has moved since that entry')
  .addOption(yesOption())
  .addHelpText('after', '\nAn undo is logged as any push is, so it can be undone too.')
  .action(async (repository: string, ref: string | undefined, options: UndoOptions) => {
    const { entry, force } = options
    if ((ref === undefined) === (entry === undefined)) {
      throw usageError('name either a ref or an --entry; `packlane repo log` lists both')
    }
    const { api, name, path } = connectToNamespace(repository, options)
    if (force) await confirm(options, `Drop whatever has been pushed to that ref of ${name} since`)
    const change = await api.call<RefChange>('POST', `${path}/undo`, { ref, entry, force })
    report(options, change, describeChange(change))
  })
