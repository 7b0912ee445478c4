import type { DeletedRepository, Repository } from '../../client/schema.ts'
import type { ApiClient } from '../client/api-client.ts'
import {
  type ClientOptions,
  clientCommand,
  connectTo,
  currentRepository,
  nameOn,
} from '../client/connect.ts'
import { EXIT, Failure } from '../failure.ts'
import { formatTime, report, table } from '../terminal/output.ts'
import { confirm, yesOption } from '../terminal/prompt.ts'

export const deleteCommand = clientCommand('delete')
  .description('delete a repository; it can be restored for seven days')
  .argument('<repository>', 'owner/repo, or its URL')
  .addOption(yesOption())
  .action(async (repository: string, options: ClientOptions & { yes?: boolean }) => {
    const client = connectTo(repository, options)
    const { id, name } = await currentRepository(client)
    await confirm(options, `Delete ${name} on ${client.api.origin}`)
    await client.api.call('DELETE', client.path)
    const wayBack = `For seven days, \`packlane repo restore ${name}\` brings it back.`
    report(options, { id, name }, `Deleted ${name}. ${wayBack}`)
  })

export const undeleteCommand = clientCommand('restore')
  .description('bring back a deleted repository')
  .argument('<repository>', 'the name that it had')
  .option('--as <name>', 'another name for it, if its own has been taken')
  .option('--id <id>', 'which of several with that name (default: the last deleted)')
  .action(async (repository: string, options: ClientOptions & { as?: string; id?: string }) => {
    const { api, name } = connectTo(repository, options)
    const deleted = await api.list<DeletedRepository>('/deleted-repos', { name })
    const chosen = deleted.find(({ id }) => options.id === undefined || id === options.id.trim())
    if (!chosen) {
      const advice = 'see `packlane repo list --deleted`'
      throw new Failure(`there is no such deleted repository; ${advice}`, EXIT.notFound)
    }
    const body = { name: options.as && nameOn(api, options.as) }
    const restored = await api.call<Repository>('POST', `/deleted-repos/${chosen.id}/restore`, body)
    report(
      options,
      restored,
      `Restored ${restored.name}, deleted at ${formatTime(chosen.deletedAt)}`,
    )
  })

export async function listDeleted(
  api: ApiClient,
  text: string | undefined,
  options: ClientOptions,
): Promise<void> {
  const all = await api.list<DeletedRepository>('/deleted-repos')
  const found = all.filter(({ name }) => name.includes(text?.toLowerCase() ?? ''))
  const rows = table(
    found,
    {
      name: (each) => each.name,
      id: (each) => each.id,
      deleted: (each) => formatTime(each.deletedAt),
      'kept until': (each) => formatTime(each.restorableUntil),
    },
    'No deleted repositories',
  )
  report(options, found, rows)
}
