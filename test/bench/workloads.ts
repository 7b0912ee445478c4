// What is compared. Each workload runs against either server, once for each round.
import { appendFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fetchOf, git, lsRefs, replay } from './requests.ts'

export interface Side {
  name: string
  /** The repository under test. */
  url: string
  /** Runs `work` with the URL of a new, empty repository, and returns what it returns. */
  withEmpty<Result>(work: (url: string) => Promise<Result>): Promise<Result>
}

/** Times only what it is given, so that a workload can prepare and clean up around it. */
export type Timer = (work: () => Promise<unknown>) => Promise<void>

export interface Workload {
  name: string
  /** Packlane ÷ stock git. */
  target: { time: number; timeIfLarge?: number; bytes?: number }
  isSlow?: boolean
  run(side: Side, round: number, time: Timer): Promise<void>
}

export async function workloads(source: string, scratch: string): Promise<Workload[]> {
  const lines = async (...args: string[]) => (await git('-C', source, ...args)).split('\n')
  const tips = [
    ...new Set(await lines('for-each-ref', '--format=%(objectname)', 'refs/heads', 'refs/tags')),
  ]
  const [head, ...older] = await lines('rev-list', '--first-parent', '-1000', 'HEAD')
  // Twenty commits in all, counting those that merges bring in, or as near to that as a merge allows.
  let behind = older[0]
  for (const commit of older) {
    behind = commit
    if (Number((await lines('rev-list', '--count', `${commit}..HEAD`))[0]) >= 20) break
  }
  const haves = (await lines('rev-list', '-16', behind)).map((oid) => `have ${oid}`)
  const files = (
    await lines('log', '--format=', '--name-only', '--diff-filter=M', '-50', 'HEAD')
  ).filter(Boolean)
  const present = new Set(await lines('ls-tree', '-r', '--name-only', 'HEAD'))
  const edited = files.find((file) => present.has(file) && file.includes('/')) ?? [...present][0]

  const reply = (
    name: string,
    target: Workload['target'],
    body: (side: Side) => string,
  ): Workload => ({
    name,
    target,
    run: (side, _, time) => time(() => replay(side.url, body(side))),
  })
  const used = new Map<string, number>()
  const unseen = ({ name }: Side) => {
    used.set(name, (used.get(name) ?? 0) + 1)
    return older[used.get(name) % older.length]
  }
  const shallow = (oid: string) => fetchOf([oid], 'deepen 1', 'done')
  const clones = new Set<string>()

  return [
    reply('`ls-refs` reply', { time: 0.5 }, () => lsRefs()),
    reply('Full clone reply, inline', { time: 0.6, bytes: 1.1 }, () => fetchOf(tips, 'done')),
    reply('Full clone reply, with URIs', { time: 0.1 }, ({ name }) =>
      name === 'stock' ? fetchOf(tips, 'done') : fetchOf(tips, 'packfile-uris http,https', 'done'),
    ),
    reply('Blobless clone reply', { time: 0.7, bytes: 1.1 }, () =>
      fetchOf(tips, 'filter blob:none', 'done'),
    ),
    reply('`--depth 1` reply, a new commit', { time: 1, bytes: 1.25 }, (side) =>
      shallow(unseen(side)),
    ),
    reply('`--depth 1` reply, repeated', { time: 0.25, bytes: 1.25 }, () => shallow(head)),
    reply('Reply to a fetch 20 commits behind', { time: 1, bytes: 1.5 }, () =>
      fetchOf([head], ...haves),
    ),
    {
      name: '32 simultaneous `--depth 1` replies',
      target: { time: 0.33 },
      isSlow: true,
      run(side, _, time) {
        const body = shallow(unseen(side))
        return time(() => Promise.all(Array.from({ length: 32 }, () => replay(side.url, body))))
      },
    },
    {
      name: 'Whole `git clone`',
      target: { time: 1.05 },
      isSlow: true,
      async run({ url }, _, time) {
        const clone = join(scratch, 'clone')
        await time(() => git('clone', '-q', url, clone))
        rmSync(clone, { recursive: true })
      },
    },
    {
      name: 'First push',
      target: { time: 1, timeIfLarge: 1.3 },
      isSlow: true,
      run: (side, _, time) =>
        side.withEmpty((url) => time(() => git('-C', source, 'push', '-q', '--mirror', url))),
    },
    {
      name: 'One-commit push',
      target: { time: 1.5 },
      async run({ name, url }, round, time) {
        const clone = join(scratch, `pusher-${name}`)
        if (!clones.has(clone)) await git('clone', '-q', `file://${source}`, clone)
        clones.add(clone)
        appendFileSync(join(clone, edited), `\nround ${round}\n`)
        await git('-C', clone, 'commit', '-qam', `Round ${round}`)
        await time(() => git('-C', clone, 'push', '-q', url, 'HEAD:refs/heads/bench'))
      },
    },
  ]
}

/** With `--latency 60 --cold`, for repositories of under 50 MB, of under 200 MB, and larger ones. */
export const FAR_TARGETS = {
  '`ls-refs` reply': [5, 5, 5],
  'Full clone reply, inline': [2.2, 0.8, 0.6],
  '`--depth 1` reply, a new commit': [6, 1.3, 0.6],
  '`--depth 1` reply, repeated': [5, 1, 0.4],
  'Reply to a fetch 20 commits behind': [8, 8, 5],
  'One-commit push': [3.5, 3.5, 3.5],
}
