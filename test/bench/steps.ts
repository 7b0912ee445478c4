// What the large cases are made of.
import { join } from 'node:path'
import { PROJECT_ROOT } from '../../cli/local/wrangler.ts'
import { listCalls } from '../harness/budgets.ts'
import type { Workspace } from '../harness/workspace.ts'

export const HOUR = 3_600_000
export const run = (w: Workspace, script: string) => w.run(script, { timeout: HOUR })
export const megabytes = (bytes: number) => `${(bytes / 1e6).toFixed(2)} MB`
export const packBytes = async (w: Workspace, clone: string) =>
  Number(await run(w, `cat ${clone}/objects/pack/*.pack | wc -c`))

export const exists = async (w: Workspace) =>
  (await w.server.tryApi('GET', `/repos/${w.name}`)).status !== 404

export async function packlane(w: Workspace, args: string) {
  const env = { PACKLANE_URL: w.server.url, PACKLANE_TOKEN: w.server.token }
  await w.run(`'${process.execPath}' '${join(PROJECT_ROOT, 'cli/main.ts')}' ${args}`, {
    env,
    timeout: 4 * HOUR,
  })
}

export const importing = (w: Workspace, path: string) => () =>
  packlane(w, `import '${path}' ${w.name}`)

export const pushing = (w: Workspace, folder: string) => async () => {
  await run(w, `git -C '${folder}' push -q --mirror "$URL"`)
}

export const repacking = (w: Workspace) => async () =>
  megabytes((await w.repack()).packs.reduce((sum, { bytes }) => sum + bytes, 0))

export const cloning =
  (w: Workspace, flags = '', name = 'copy') =>
  async () => {
    await run(
      w,
      `rm -rf ${name}; git clone -q --bare ${flags} "$URL" ${name}; git -C ${name} fsck --connectivity-only --no-dangling`,
    )
    return megabytes(await packBytes(w, name))
  }

/** Without bitmaps, git sends thin packs, as it does from an ordinary clone. */
export async function pushOneByOne(w: Workspace, path: string, commits: string[]) {
  for (const commit of commits)
    await run(
      w,
      `git -C '${path}' -c pack.useBitmaps=false push -q "$URL" ${commit}:refs/heads/main`,
    )
}

export const firstParents = async (w: Workspace, path: string) =>
  (await run(w, `git -C '${path}' rev-list --first-parent --reverse HEAD`)).split('\n')

/** The counts of the last POST that `work` makes. */
export async function counted(w: Workspace, work: () => Promise<unknown>) {
  await w.server.strict.setLatency(100)
  const report = (await w.server.strict.record(work)).findLast(({ name }) =>
    name.startsWith('POST'),
  )
  if (process.env.SHOW_LOGS) console.log(listCalls(report))
  return `${report.roundTrips} round trips, ${report.calls.length} calls, ${megabytes(report.bytesRead)} read`
}
