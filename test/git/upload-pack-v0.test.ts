import { expect, test } from 'vitest'
import { sharedRepository } from '../harness/suite.ts'
import {
  decode,
  FLUSH,
  frame,
  idsIn,
  idsOf,
  idsReached,
  UNKNOWN,
  Wire,
  ZERO,
} from '../harness/wire.ts'
import type { Workspace } from '../harness/workspace.ts'

let w: Workspace
let wire: Wire
let [main, parent, orphan]: string[] = []

sharedRepository(async (workspace) => {
  w = workspace
  wire = new Wire(w)
  await w.seed(
    'random_file noise 200000; save; git switch -q --orphan orphan; change other; git switch -q main',
  )
  ;[main, parent, orphan] = await idsOf(w, 'main', 'main~', 'orphan')
})

async function askStock(parts: string[], flag = '') {
  const { stdout } = await w.attempt(`git upload-pack --stateless-rpc ${flag} source`, {
    input: frame(parts),
  })
  return decode(Buffer.from(stdout, 'latin1')).lines
}

const withoutCapabilities = (lines: string[]) => lines.map((line) => line.split('\0')[0])

test('the advertisement has the refs that stock git lists, and every capability that it has', async () => {
  const [service, flush, ...ours] = await wire.advertisement()
  const stock = await askStock([], '--advertise-refs')
  expect([service, flush]).toEqual(['# service=git-upload-pack', FLUSH])
  expect(withoutCapabilities(ours)).toEqual(withoutCapabilities(stock))
  const capabilities = ([first]) =>
    first
      .split('\0')[1]
      .split(' ')
      .filter((each) => !/^(agent|session-id)=/.test(each))
      .sort()
  expect(capabilities(ours)).toEqual(capabilities(stock))
})

test('version 1 says so, and is otherwise version 0', async () => {
  const [v0, v1] = [await wire.advertisement(), await wire.advertisement('upload-pack', 1)]
  expect(withoutCapabilities(v1)).toEqual(withoutCapabilities(v0.toSpliced(2, 0, 'version 1')))
})

test('an empty repository still has capabilities', async () => {
  const name = `${w.owner}/empty`
  await w.server.api('POST', '/repos', { name })
  for (const service of ['upload-pack', 'receive-pack']) {
    const lines = await new Wire(w, undefined, name).advertisement(service)
    expect(withoutCapabilities(lines).slice(2)).toEqual([`${ZERO} capabilities^{}`, FLUSH])
    expect(lines[2]).toContain('object-format=sha1')
  }
})

test.for(['', 'multi_ack', 'multi_ack_detailed', 'multi_ack_detailed no-done'])(
  'acknowledges as stock git does, given the capabilities [%s]',
  async (capabilities) => {
    const want = `want ${main} ${capabilities}`
    const rounds = [
      [want, FLUSH],
      [want, FLUSH, `have ${UNKNOWN}`],
      [want, FLUSH, `have ${parent}`],
      [want, `want ${orphan}`, FLUSH, `have ${parent}`],
      [want, 'deepen 2', FLUSH, `have ${parent}`],
      [want, `shallow ${parent}`, FLUSH, `have ${parent}`],
    ]
    for (const request of rounds.flatMap((round) => [
      [...round, FLUSH],
      [...round, 'done'],
    ]))
      expect((await wire.v0(request)).lines, request.join('\n')).toEqual(await askStock(request))
  },
)

test('the first request of a shallow fetch gets the boundary alone', async () => {
  const { lines } = await wire.v0([`want ${main} multi_ack_detailed`, 'deepen 2', FLUSH])
  expect(lines).toEqual([`shallow ${parent}`, FLUSH])
})

test.for([
  ['side-band-64k', 65_520, ['NAK', 'PACK', FLUSH]],
  ['side-band', 1000, ['NAK', 'PACK', FLUSH]],
  ['', 8, ['NAK', 'PACK']],
])('frames the pack for [%s]', async ([capability, longestPacket, lines]) => {
  const reply = await wire.v0([`want ${main} ${capability}`, FLUSH, 'done'])
  expect(reply).toMatchObject({ lines, longestPacket })
  expect(await idsIn(w, reply.pack)).toEqual(await idsReached(w, 'main'))
})

test('a commit that no ref names may be wanted, with a filter', async () => {
  const { pack } = await wire.v0([
    `want ${parent} filter no-such-capability`,
    'filter blob:none',
    FLUSH,
    'done',
  ])
  expect(await idsIn(w, pack)).toEqual(await idsReached(w, '--filter=blob:none main~'))
})

test('a malformed request is refused', async () => {
  const want = `want ${main}`
  for (const [parts, message] of [
    [[want], 'closing flush'],
    [[want, `have ${parent}`, FLUSH], "unexpected line 'have "],
    [[want, FLUSH, want, 'done'], "unexpected line 'want "],
    [[want, FLUSH, `have ${parent}`], "neither a flush nor 'done'"],
    [[`${want} object-format=sha256`, FLUSH, 'done'], "not 'sha256'"],
    [[`want ${UNKNOWN}`, FLUSH, 'done'], `not our ref ${UNKNOWN}`],
    [['command=ls-refs', FLUSH], "unexpected line 'command=ls-refs'"],
  ]) {
    const [only, ...rest] = (await wire.v0(parts)).lines
    expect([only.slice(0, 4), rest]).toEqual(['ERR ', []])
    expect(only).toContain(message)
  }
})
