// What maintenance writes while the last twentieth of a history arrives in many pushes. If a `--state`
// has the history's beginning already, all that follows is pushed.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Workspace } from '../harness/workspace.ts'
import { fetchOf, replay } from './requests.ts'
import type { Scene } from './scene.ts'
import { exists, firstParents, importing, megabytes, pushOneByOne, run } from './steps.ts'

const MOST_PUSHES = 1000
const PUSHES_AN_HOUR = 10
const HOUR = 3_600_000

/** Imports all but the last twentieth. */
async function importBeginning(w: Workspace, path: string, all: string[]) {
  const count = async (commit: string) =>
    Number(await run(w, `git -C '${path}' rev-list --count ${commit}`))
  const total = await count('HEAD')
  let [low, high] = [0, all.length - 1]
  while (high - low > 1) {
    const middle = (low + high) >> 1
    if ((await count(all[middle])) < total / 1.05) low = middle
    else high = middle
  }
  await run(
    w,
    `git init -q --bare -b main start; echo '${path}/objects' >start/objects/info/alternates
    git -C start update-ref refs/heads/main ${all[low]}`,
  )
  await importing(w, w.path('start'))()
  await w.repack()
}

export async function upkeep({ w, source, measure }: Scene) {
  const path = await source()
  const all = await firstParents(w, path)
  if (!(await exists(w))) await importBeginning(w, path, all)
  const later = all.slice(all.indexOf(await run(w, 'git ls-remote "$URL" HEAD | cut -f1')) + 1)
  const pushes = Math.min(MOST_PUSHES, later.length)
  const tips = Array.from(
    { length: pushes },
    (_, at) => later[Math.ceil(((at + 1) * later.length) / pushes) - 1],
  )
  const { id } = await w.server.api('GET', `/repos/${w.name}`)

  await measure(`5% more commits, in ${pushes} pushes`, async () => {
    const { strict } = w.server
    const written = { pushes: 0, maintenance: 0 }
    for (let at = 0; at < pushes; at += PUSHES_AN_HOUR) {
      const reports = await strict.record(async () => {
        await pushOneByOne(w, path, tips.slice(at, at + PUSHES_AN_HOUR))
        await w.settled()
        // Once to notice the pushes, and once to find that they have ended.
        for (const _ of [1, 2]) {
          await strict.skipTime(HOUR / 2)
          await strict.wake(id)
          await sleep(200)
          await w.settled()
        }
      })
      for (const { name, bytesWritten } of reports)
        written[name.startsWith('POST') ? 'pushes' : 'maintenance'] += bytesWritten
    }
    const stored = (await w.settled()).packs.reduce((sum, { bytes }) => sum + bytes, 0)
    const clone = (...more: string[]) => replay(w.url(), fetchOf([all.at(-1)], ...more, 'done'))
    const inline = megabytes(await clone())
    await clone('packfile-uris http')
    await sleep(200)
    const { bytesByUri, bytesInline } = w.server.requests.findLast(
      ({ command }) => command === 'fetch',
    )
    return [
      `pushes stored ${megabytes(written.pushes)}`,
      `maintenance wrote ${megabytes(written.maintenance)}`,
      `the packs are ${megabytes(stored)}`,
      `a clone is ${inline}, or ${((100 * bytesByUri) / (bytesByUri + bytesInline)).toFixed(1)}% by URI`,
    ]
  })
}
