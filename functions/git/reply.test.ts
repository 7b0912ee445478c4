import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { InvalidData } from '../../storage/format/invalid-data.ts'
import { RequestLog } from '../services/request-log.ts'
import { emptyFetchRequest } from '../wire/fetch-request.ts'
import { emptyPushRequest } from './receive-pack/push-request.ts'
import { PushProgress } from './receive-pack/report.ts'
import { meanwhile, reportingErrors } from './reply.ts'
import { sendBare, sendInSideband } from './upload-pack/send-pack.ts'

const client = { window: { bytes: 65_536 } }
const services = { client, log: new RequestLog(client) }

beforeEach(() => vi.useFakeTimers({ now: 0 }))
afterEach(() => vi.useRealTimers())

const after = (seconds: number, value?) =>
  new Promise((resolve) => setTimeout(resolve, seconds * 1000, value))

/** Each piece of a reply, with the second at which it came. */
async function timeline(reply) {
  const pieces = []
  const finished = (async () => {
    for await (const piece of reply) pieces.push([Date.now() / 1000, Buffer.from(piece).toString()])
  })()
  await Promise.all([finished, vi.runAllTimersAsync()])
  return pieces
}

async function* failing() {
  yield Buffer.from('PACK')
  throw new InvalidData('it broke')
}

test('slow work is covered by a keepalive every five seconds, and quick work by none', async () => {
  expect(await timeline(meanwhile(after(12), () => 'tick'))).toEqual([
    [5, 'tick'],
    [10, 'tick'],
  ])
  expect(await timeline(meanwhile(after(4), () => 'tick'))).toEqual([])
})

test('a reply that is abandoned still waits for its work', async () => {
  const reply = meanwhile(after(60), () => 'tick')
  const abandoned = reply
    .next()
    .then(() => reply.return(undefined))
    .then(() => Date.now())
  await vi.runAllTimersAsync()
  expect(await abandoned).toBe(60_000)
})

test('a pack is kept alive while it is planned and while it stalls', async () => {
  async function* chunks() {
    yield Buffer.from('PA')
    yield await after(6, Buffer.from('CK'))
  }
  const prepared = after(7, { uris: [], objects: 1200, chunks: chunks() })
  expect(await timeline(sendInSideband(prepared, emptyFetchRequest(), 1000, services))).toEqual([
    [5, '0005\x01'],
    [7, '001c\x02Sending 1,200 objects.\n'],
    [7, '0007\x01PA'],
    [12, '0005\x01'],
    [13, '0007\x01CK'],
    [13, '0000'],
  ])
})

test('a failure inside a pack goes to band 3, or without a sideband cuts the connection', async () => {
  const pack = () => ({ uris: [], objects: 1, chunks: failing() })
  const pieces = await timeline(sendInSideband(pack(), emptyFetchRequest(), 1000, services))
  expect(pieces.at(-1)).toEqual([0, '0015\x03error: it broke\n'])
  await expect(timeline(reportingErrors(sendBare(pack()), services.log))).rejects.toThrow(
    'it broke',
  )
})

function slowPush(...capabilities: string[]) {
  const progress = new PushProgress({
    ...emptyPushRequest(),
    capabilities: new Map(capabilities.map((name) => [name, undefined])),
  })
  const work = async () => {
    progress.update('Working', 1, 4)
    await after(7.5)
    progress.update('Working', 4, 4)
  }
  return timeline(progress.during(work()))
}

test('a push shows progress when there is news, and otherwise a keepalive', async () => {
  expect(await slowPush('side-band-64k')).toEqual([
    [1, '0018\x02Working: 25% (1/4)\r'],
    [6, '0005\x01'],
    [7.5, '0020\x02Working: 100% (4/4), done.\n'],
  ])
})

test('a quiet push gets only keepalives, and one without a sideband nothing', async () => {
  expect(await slowPush('side-band-64k', 'quiet')).toEqual([[5, '0005\x01']])
  expect(await slowPush()).toEqual([])
})
