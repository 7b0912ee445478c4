// What a fetch sees while refs move, with KV as stale as it can be in production.
import { expect } from 'vitest'
import { MINUTE } from '../../storage/runtime/time.ts'
import { eventually } from '../harness/api.ts'
import { blob, pack, snapshot } from '../harness/handmade.ts'
import { serverTest } from '../harness/suite.ts'
import { Wire, ZERO } from '../harness/wire.ts'
import type { Workspace } from '../harness/workspace.ts'

const test = serverTest({ strict: true })

const MAIN = 'refs/heads/main'
const first = snapshot(blob('first\n'))
const second = snapshot(blob('second\n'))

async function pushed(w: Workspace, consistency: string) {
  await w.create({ consistency })
  const wire = new Wire(w)
  await wire.push([`${ZERO} ${first.tip.oid} ${MAIN}`], pack(first.objects))
  await eventually(() => wire.refNames()).toContain(MAIN)
  return wire
}

const replace = (wire: Wire) =>
  wire.push([`${first.tip.oid} ${second.tip.oid} ${MAIN}`], pack(second.objects))
const outcome = async (wire: Wire, oid: string) =>
  (await wire.fetch(`want ${oid}`, 'done')).lines[0]

test('strong: a push is listed as soon as it is acknowledged', async ({ w }) => {
  const wire = await pushed(w, 'strong')
  await replace(wire)
  expect((await wire.command('ls-refs', [])).lines).toContain(`${second.tip.oid} ${MAIN}`)
})

test('edge: a fetch leaves the coordinator alone, but an unknown want catches up once', async ({
  w,
}) => {
  const wire = await pushed(w, 'edge')
  await replace(wire)
  const coordinatorCalls = async (oid: string, session: string) => {
    const { lines } = await wire.v2([
      'command=fetch',
      `session-id=${session}`,
      '0001',
      `want ${oid}`,
      'done',
      '0000',
    ])
    const logged = () => w.server.requests.find((line) => line.clientSessionId === session)
    await eventually(logged).toBeDefined()
    return [lines[0].slice(0, 8), logged().storageCalls.coordinator]
  }
  // This isolate last read the state before the push, and KV still shows that one.
  expect(await coordinatorCalls(second.tip.oid, 'behind')).toEqual(['packfile', 1])
  expect(await coordinatorCalls(second.tip.oid, 'current')).toEqual(['packfile', 0])
  expect(await coordinatorCalls('f'.repeat(40), 'unknown')).toEqual(['ERR not ', 1])
})

test('edge: a push is judged against the latest refs', async ({ w }) => {
  const wire = await pushed(w, 'edge')
  await replace(wire)
  expect((await wire.advertisement('receive-pack'))[2]).toContain(second.tip.oid)
})

test('a replaced tip can be wanted for ten minutes, and nothing of it after that', async ({
  w,
}) => {
  const wire = await pushed(w, 'strong')
  await replace(wire)
  await w.server.strict.skipTime(8 * MINUTE)
  for (const { oid } of first.objects) expect(await outcome(wire, oid)).toBe('packfile')
  await w.server.strict.skipTime(2 * MINUTE)
  for (const { oid } of first.objects) {
    expect(await outcome(wire, oid)).toContain('not our ref')
    expect((await wire.command('object-info', ['size', `oid ${oid}`])).lines[1]).toBe(`${oid} `)
  }
})
