import { expect } from 'vitest'
import { listAll, pushOneCommit, refusal } from '../harness/api.ts'
import { expectStockClone, serverTest } from '../harness/suite.ts'

const test = serverTest()

const undo = (w, body, token?) => w.server.api('POST', `/repos/${w.name}/undo`, body, token)
const refusedUndo = (w, body, token?) => refusal(w, 'POST', `/repos/${w.name}/undo`, body, token)
const logOf = (w, query = '', token?) => listAll(w, `/repos/${w.name}/ref-log?${query}`, token)

test('a force-push and a deletion are logged, and undone after a repack', async ({ w }) => {
  await pushOneCommit(w, 'git tag -am v1 v1')
  const token = await w.token('write', { name: 'ada' })
  await w.run(`cd source; change a; git push -q "$URL" main
    git push -qf '${w.url(token)}' main~:main; git push -q "$URL" :v1`)
  const [first, second] = (await w.run('git -C source rev-parse main~ main')).split('\n')
  expect(await logOf(w, 'ref=main', token)).toMatchObject([
    { kind: 'force', old: second, new: first, actor: expect.stringMatching(/^ada \(\w+\)$/) },
    { kind: 'update', old: first, new: second, actor: 'admin', ref: 'refs/heads/main' },
    { kind: 'create', old: null, new: first },
  ])
  expect((await logOf(w))[0]).toMatchObject({ kind: 'delete', ref: 'refs/tags/v1', new: null })

  await w.repack()
  expect(await undo(w, { ref: 'main' }, token)).toMatchObject({ old: first, new: second })
  await undo(w, { ref: 'v1' }, token)
  await expectStockClone(w)
})

test('undo discards later work only with force, and keeps to the rules of a push', async ({
  w,
}) => {
  await pushOneCommit(w)
  await w.run('cd source; for n in 1 2; do change a; git push -q "$URL" main; done')
  const [, { id: entry, old }] = await logOf(w)
  expect(await refusedUndo(w, { entry })).toMatch(/^409 .*after a later change/)
  const forced = { entry, force: true }
  expect(await refusedUndo(w, forced, await w.token('read'))).toMatch(/^403 /)
  const limited = await w.token('write', { writeRefs: ['bot/*'] })
  expect(await refusedUndo(w, forced, limited)).toMatch(/^409 .*may only change/)
  await w.configure({ protectedRefs: ['main'] })
  expect(await refusedUndo(w, forced)).toMatch(/^409 .*protected/)
  await w.configure({ protectedRefs: [] })
  expect(await undo(w, forced)).toMatchObject({ new: old, undone: entry })
  expect(await refusedUndo(w, forced)).toMatch(/^409 .*already/)
  for (const body of [{ ref: 'none' }, { entry: 999 }]) {
    expect(await refusedUndo(w, body)).toMatch(/^404 /)
  }
  expect(await refusedUndo(w, {})).toMatch(/^400 /)
})

test('the log has nothing of hidden refs or of other namespaces', async ({ w }) => {
  await w.create({ hideRefs: { transfer: ['refs/heads/secret'] } })
  await pushOneCommit(w, 'git branch secret')
  await w.run(`git -C source push -q '${w.url(undefined, `${w.name}+box`)}' main:boxed main`)
  const token = await w.token('write')
  const refsOf = async (...args) => (await logOf(w, ...args)).map(({ ref }) => ref).sort()
  expect(await refsOf('', token)).toEqual(['refs/heads/main'])
  expect(await refsOf('ref=secret', token)).toEqual([])
  const [{ id: entry }] = await logOf(w, 'ref=secret')
  expect(await refusedUndo(w, { entry }, token)).toMatch(/^404 /)
  w.name += '+box'
  expect(await refsOf('', token)).toEqual(['refs/heads/boxed', 'refs/heads/main'])
  await undo(w, { ref: 'boxed' }, token)
  expect(await w.run('git ls-remote --heads "$URL" | cut -f2')).toBe('refs/heads/main')
})
