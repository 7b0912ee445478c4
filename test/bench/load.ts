// Everyday work beside many slow clients, and beside storage that fails now and then.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { mixedWork } from '../harness/crowd.ts'
import { SlowClient } from '../harness/slow-clients.ts'
import { fetchTransfer, payloadOf, prepareDownloads, UPLOADS } from '../harness/transfers.ts'
import { Workspace } from '../harness/workspace.ts'
import { median, timed } from './requests.ts'
import type { Scene } from './scene.ts'

const [DOWNLOADS, SENDERS] = [100, 16]
const ROUNDS = 15

/** The median milliseconds of each kind of everyday work, on a repository of its own. */
async function everyday(w: Workspace) {
  const work = {
    clone: 'rm -rf copy; git clone -q --bare "$URL" copy',
    '--depth 1': 'rm -rf copy; git clone -q --bare --depth 1 "$URL" copy',
    push: 'cd work; change README.md; git push -q "$URL" HEAD',
    page: 'curl -fsS -o /dev/null "$(echo $URL | sed s/.git$//)"',
  }
  const times = {}
  for (const [name, script] of Object.entries(work)) {
    const samples = []
    for (let round = 0; round < ROUNDS; round++)
      samples.push((await timed(() => w.run(script))).milliseconds)
    times[name] = median(samples)
  }
  return times
}

export async function slowClients({ w, source, measure }: Scene) {
  const path = await source()
  const bystander = new Workspace(w.server)
  await bystander.run(`git clone -q 'file://${path}' work; git -C work push -q "$URL" HEAD`)
  await bystander.repack()
  await w.run(`git clone -q 'file://${path}' source; git -C source remote remove origin`)
  const kinds = Object.values(await prepareDownloads(w, 20_000_000))
  const expected = []
  for (const kind of kinds) {
    const client = new SlowClient(w.server, kind, { keep: true })
    await client.finish()
    expected.push(payloadOf(kind, client.chunks))
  }
  const makers = Object.values(UPLOADS)
  const uploads = []
  for (let at = 0; at < SENDERS; at++)
    uploads.push(await makers[at % makers.length](w, `slow${at}`, 7_000_000))

  await measure(`${DOWNLOADS} slow downloads and ${SENDERS} slow uploads`, async () => {
    await everyday(bystander)
    const before = await everyday(bystander)
    const readers = Array.from(
      { length: DOWNLOADS },
      (_, at) => new SlowClient(w.server, kinds[at % kinds.length], { keep: true }),
    )
    const senders = uploads.map((upload) => new SlowClient(w.server, upload, { atOnce: 1_500_000 }))
    // The first megabytes go into the sockets' buffers at full speed, and that is not what is measured.
    const answered = await timed(async () => {
      while (readers.some(({ status }) => !status)) await sleep(100)
    })
    await sleep(15_000)
    const busy = await everyday(bystander)

    for (const [at, reader] of readers.entries()) {
      const kind = kinds[at % kinds.length]
      assert.match(await reader.finish(), /^200 /, kind.path)
      assert.equal(payloadOf(kind, reader.chunks.splice(0)), expected[at % kinds.length], kind.path)
    }
    for (const [at, sender] of senders.entries()) {
      assert.match(await sender.finish(), /^200 /)
      assert.ok(await uploads[at].isIntact(), uploads[at].path)
    }
    await Promise.all([w.settled(), bystander.settled()])
    const after = await everyday(bystander)
    const ratios = Object.keys(busy).map((name) => {
      const idle = Math.min(before[name], after[name])
      return `${name} ${(busy[name] / idle).toFixed(2)} (${idle.toFixed(0)} ms idle)`
    })
    return [
      `all answered in ${(answered.milliseconds / 1000).toFixed(1)} s`,
      ...ratios,
      'all intact',
    ]
  })
  bystander.remove()

  await measure('a clone at 50 KB/s that pauses for a minute', async () => {
    await w.server.strict.setIdleBodiesLast(10_000)
    const clone = fetchTransfer(w, `want ${await w.run('git -C source rev-parse HEAD')}`)
    const [prompt, paused] = [1, 2].map(
      () => new SlowClient(w.server, clone, { bytesASecond: 50_000, keep: true }),
    )
    await prompt.finish()
    for (const [bytesASecond, lasts] of [
      [50_000, 20_000],
      [0, 60_000],
      [50_000, 20_000],
    ]) {
      paused.bytesASecond = bytesASecond
      await sleep(lasts)
    }
    await paused.finish()
    assert.equal(payloadOf(clone, paused.chunks), payloadOf(clone, prompt.chunks))
    return 'intact'
  })
}

export async function flakyStorage({ w, measure }: Scene) {
  await w.seed()
  await measure('500 clones, fetches and pushes, with 2% of storage calls failing', async () => {
    await w.server.strict.setFlakiness(0.02)
    await mixedWork(w, 500)
    return `all succeeded; ${await w.server.strict.setFlakiness(0)} calls failed`
  })
}
