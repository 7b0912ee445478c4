// Storage calls, by count, from a cold isolate. docs/limits.md states these budgets.
import { expect, test } from 'vitest'
import { eventually } from '../harness/api.ts'
import { importHistory, projectHistory } from '../harness/generate.ts'
import { sharedRepository } from '../harness/suite.ts'
import { DELIMITER, FLUSH, frame } from '../harness/wire.ts'
import type { Workspace } from '../harness/workspace.ts'

const MB = 1_000_000
let w: Workspace
let url: string

// The index is over 2 MB, so that reading all of it would break a budget.
async function prepare(workspace: Workspace) {
  w = workspace
  await importHistory(w.path('history'), projectHistory({ commits: 7000, lines: 20 }))
  await w.run(
    'git -C history push -q --mirror "$URL"; git clone -q history source; git clone -q history behind',
  )
  await w.repack()
  url = w.url(await w.token('write'))
}

sharedRepository(prepare, { strict: true, durable: true })

/** The POSTs that `script` makes, the first of them on an isolate that has served nothing. */
async function coldPosts(script: string) {
  await w.server.restart()
  // With latency, calls that overlap finish together, so the count does not depend on scheduling.
  await w.server.strict.setLatency(120)
  const reports = await w.server.strict.record(() => w.run(script, { env: { URL: url } }))
  await w.server.strict.setLatency(0)
  return reports.filter(({ name }) => name.startsWith('POST'))
}

/** Git's first requests warm the snapshot, so the one under test is recorded and sent again alone. */
async function coldRequest(command: string, args: string[]) {
  const body = frame([`command=${command}`, DELIMITER, ...args, FLUSH])
  const [report] = await coldPosts(`printf %s '${body}' | curl -fsS -o reply --data-binary @- \\
    -H 'Git-Protocol: version=2' -H 'Content-Type: application/x-git-upload-pack-request' "$URL/git-upload-pack"
    ! grep -aq 'ERR ' reply`)
  return report
}

const callsTo = (report, pattern) => report.calls.filter(({ call }) => pattern.test(call))
const listed = ({ calls }) =>
  calls
    .map(
      ({ roundTrip, call, bytes }) =>
        `${roundTrip} ${call.replace(/\S{40,}(?=.{12})/, '')} ${bytes}`,
    )
    .join('\n')
const FETCH = ['thin-pack', 'ofs-delta', 'include-tag', 'want-ref refs/heads/main']

test('ls-refs takes 3 round trips and no bucket read', async () => {
  const report = await coldRequest('ls-refs', ['peel', 'symrefs'])
  expect(await w.run('cat reply')).toContain('refs/tags/v100')
  expect(report.roundTrips, listed(report)).toBeLessThanOrEqual(3)
  expect(callsTo(report, /^bucket/)).toEqual([])
})

test('a clone starts within 8 round trips, and takes 20 reads plus one for each 8 MB', async () => {
  const tags = (
    await w.run("git -C history for-each-ref --format='want-ref %(refname)' refs/tags")
  ).split('\n')
  const report = await coldRequest('fetch', [...FETCH, ...tags, 'done'])
  const bytes = Number(await w.run('wc -c <reply'))
  expect(bytes).toBeGreaterThan(3 * MB)
  expect(callsTo(report, /\.pack$/)[0].roundTrip).toBeLessThanOrEqual(8)
  expect(callsTo(report, /^bucket/).length).toBeLessThanOrEqual(20 + bytes / (8 * MB))
})

async function expectSmallFetch() {
  const haves = (await w.run("git -C source log -16 --format='have %H' HEAD~")).split('\n')
  const report = await coldRequest('fetch', [...FETCH, ...haves])
  expect(await w.run('cat reply')).toContain('PACK')
  expect(report.roundTrips, listed(report)).toBeLessThanOrEqual(8)
  expect(report.bytesRead).toBeLessThan(2 * MB)
}

test(
  'a fetch of one commit of repacked history takes 8 round trips and under 2 MB',
  expectSmallFetch,
)

test('a push of one commit takes 12 round trips and under 2 MB', async () => {
  const [report] = await coldPosts(
    'cd source; change src/part3/unit3/file3.c; git push -q "$URL" main',
  )
  // The advertisement has read the snapshot for it, which on another isolate is one more.
  expect(report.roundTrips + 1, listed(report)).toBeLessThanOrEqual(12)
  expect(report.bytesRead).toBeLessThan(2 * MB)
})

test('a fetch of one commit that was just pushed takes 8 round trips and under 2 MB', async () => {
  await expectSmallFetch()
  await w.run('cd behind; git pull -q "$URL" main; git fsck --no-dangling')
})

test('in edge mode, ls-refs calls no Durable Object', async () => {
  await w.configure({ consistency: 'edge' })
  const { id } = await w.server.api('GET', `/repos/${w.name}`)
  const kv = await w.server.miniflare.getKVNamespace('KV')
  await eventually(() => kv.get(`snapshot:${id}`)).toContain('"edge"')
  const report = await coldRequest('ls-refs', [])
  expect(report.roundTrips, listed(report)).toBeLessThanOrEqual(2)
  expect(callsTo(report, /^(coordinator|directory|bucket)/)).toEqual([])
})
