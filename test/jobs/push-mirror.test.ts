import { afterAll, expect } from 'vitest'
import { eventually, listAll, refusal } from '../harness/api.ts'
import { cliOf } from '../harness/cli.ts'
import { LOGIN, startHttpBackend } from '../harness/http-backend.ts'
import { ownWorkspace, serverTest } from '../harness/suite.ts'

const backend = await startHttpBackend()
afterAll(() => backend.stop())
const vars = { ALLOWED_ORIGINS: backend.origin }
const test = serverTest({ vars })

const urlOf = (w) => backend.origin + w.path('copy.git')
const path = (w) => `/repos/${w.name}/push-mirrors`
const stateOf = async (w) => (await listAll(w, path(w)))[0]
const refsOf = (w, folder) =>
  w.run(`git -C ${folder} for-each-ref --format='%(refname) %(objectname)'`)
const pushesOf = (w) => backend.pushes.filter((push) => push.path.startsWith(w.folder))

async function ended(w) {
  await eventually(async () => (await stateOf(w)).state).not.toBe('syncing')
  return stateOf(w)
}

async function mirror(w, options = {}, token?) {
  await w.run(
    'test -d copy.git || git init -q --bare --object-format=$(git -C source rev-parse --show-object-format) copy.git; git -C copy.git config receive.fsckObjects true',
  )
  await w.server.api('POST', path(w), { url: urlOf(w), ...LOGIN, ...options }, token)
  return ended(w)
}

async function expectInStep(w) {
  await eventually(() => refsOf(w, 'copy.git')).toBe(await refsOf(w, 'source'))
  await eventually(() => stateOf(w)).toMatchObject({ state: 'synced' })
  await w.run('git -C copy.git fsck --strict --no-dangling')
}

test('a copy follows pushes, forced ones and deletions, and gets only what it lacks', async ({
  w,
}) => {
  await w.seed('random_file noise 300000; save; change a; git notes add -m note')
  expect(await mirror(w)).toMatchObject({
    state: 'synced',
    hasCredentials: true,
    result: { created: 6 },
  })
  await expectInStep(w)
  await w.run(`cd source; git branch -qD feature; git branch feature/again; git commit -q --amend -m amended; change README.md
    git tag -fa v1.0 -m moved >/dev/null; git push -q "$URL" :feature; git push -q --mirror "$URL"`)
  await expectInStep(w)
  const [first, ...later] = pushesOf(w).map(({ bytes }) => bytes)
  expect(first).toBeGreaterThan(300_000)
  expect(Math.max(...later)).toBeLessThan(3000)
  expect(JSON.stringify([await stateOf(w), w.server.logs])).not.toMatch(
    new RegExp(`hunter2|${btoa('mirror:hu')}`),
  )
})

test('a SHA-256 repository is mirrored, but not to a SHA-1 one', async ({ w }) => {
  await w.create({ objectFormat: 'sha256' })
  await w.run(
    'git init -q --bare other.git; git init -q --object-format=sha256 source; cd source; change a; git push -q "$URL" main',
  )
  expect(
    await refusal(w, 'POST', path(w), { url: backend.origin + w.path('other.git'), ...LOGIN }),
  ).toMatch(/^400 .*object format/)
  await mirror(w)
  await expectInStep(w)
})

test('hidden refs stay behind unless an admin says otherwise, and leave the copy when they are hidden', async ({
  w,
}) => {
  await w.seed('git switch -qc secret; change secret.txt; git switch -q main')
  await w.configure({ hideRefs: { transfer: ['refs/heads/secret'] } })
  await mirror(w)
  const secret = await w.run('git -C source rev-parse secret:secret.txt')
  expect((await w.attempt(`git -C copy.git cat-file -e ${secret}`)).ok).toBe(false)
  await w.configure({ hideRefs: { transfer: ['refs/heads/secret', 'refs/heads/stable'] } })
  await eventually(() => refsOf(w, 'copy.git')).not.toMatch(/stable|secret/)
  await mirror(w, { includeHidden: true })
  await expectInStep(w)
  expect(await listAll(w, path(w))).toHaveLength(1)
})

test('what the copy has of its own is kept, unless it is forced', async ({ w }) => {
  await w.seed()
  await w.run(`git clone -q --bare source copy.git; git clone -q copy.git theirs; cd theirs; change theirs.txt
    git push -q origin main main:own; git push -qf origin v1.0^{}:refs/heads/feature`)
  const { state, result } = await mirror(w)
  expect([state, result.updated, result.refusals]).toEqual([
    'failed',
    1,
    [{ ref: 'refs/heads/main', reason: expect.stringContaining('of its own') }],
  ])
  expect(await w.run('git -C copy.git rev-parse main own | uniq')).toBe(
    await w.run('git -C theirs rev-parse main'),
  )
  await mirror(w, { force: true })
  await expectInStep(w)
})

test('a refusal is shown and holds up no other ref, and a lost answer is tried again', async ({
  w,
}) => {
  await w.seed()
  await w.run(
    `git init -q --bare copy.git; printf '#!/bin/sh\\ntest $1 != refs/heads/stable' >copy.git/hooks/update; chmod +x copy.git/hooks/update`,
  )
  const { id, result } = await mirror(w)
  expect([result.created, result.refusals]).toEqual([
    4,
    [{ ref: 'refs/heads/stable', reason: 'hook declined' }],
  ])
  await w.run('rm copy.git/hooks/update')
  await w.server.api('POST', `${path(w)}/${id}/sync`)
  await expectInStep(w)

  backend.failures = 1
  await w.run('cd source; change a; git push -q "$URL" main')
  await eventually(() => stateOf(w)).toMatchObject({
    state: 'failed',
    error: 'the destination answered 502',
  })
  await w.run('cd source; git commit -q --amend -m other; git push -qf "$URL" main')
  await expectInStep(w)
})

test('a hook that refuses a whole push for one ref stops only that one', async ({ w }) => {
  await w.seed()
  await w.run(
    `git init -q --bare copy.git; printf '#!/bin/sh\\n! grep -q stable' >copy.git/hooks/pre-receive; chmod +x copy.git/hooks/pre-receive`,
  )
  const { result } = await mirror(w)
  expect([result.created, result.refusals.map(({ ref }) => ref)]).toEqual([
    4,
    ['refs/heads/stable'],
  ])
})

test('it takes an admin, and lasts as long as that admin does', async ({ w }) => {
  await w.seed()
  const body = { url: urlOf(w), ...LOGIN }
  expect(await refusal(w, 'POST', path(w), body, await w.token('write'))).toMatch(/^403 /)
  expect(await refusal(w, 'POST', path(w), { ...body, password: 'wrong' })).toMatch(
    /^400 .*refused the credentials/,
  )
  expect(await refusal(w, 'POST', path(w), { url: w.url('') })).toMatch(/^400 .*not a public https/)
  const admin = await w.server.api('POST', '/tokens', {
    name: 'x',
    access: 'admin',
    repos: [w.name],
  })
  await mirror(w, {}, admin.token)
  await w.server.api('DELETE', `/tokens/${admin.id}`)
  await w.run('cd source; git push -q "$URL" main:later')
  await eventually(async () => (await stateOf(w)).error).toContain('no longer an admin')
  expect(await refsOf(w, 'copy.git')).not.toContain('later')
})

test('a history too long for one push goes in several', async () => {
  const w = await ownWorkspace({ vars, layerObjects: 12 })
  await w.seed('for i in $(seq 12); do change src/more$i; done')
  await w.repack()
  await mirror(w)
  await expectInStep(w)
  expect(pushesOf(w).length).toBeGreaterThan(5)

  // The copy's tip becomes a second parent, so no commit before the merge is a fast-forward.
  await w.run(`git -C copy.git config receive.denyNonFastForwards true; cd source; git switch -qc local main~6
    for i in $(seq 8); do change local$i; done; git merge -q --no-edit main; git switch -qC main; git branch -qD local; git push -q "$URL" main`)
  await expectInStep(w)
})

test('the CLI adds, shows, syncs and removes one', async ({ w }) => {
  await w.seed()
  await w.run('git init -q --bare copy.git')
  const cli = cliOf(w)
  const added = await cli.run(
    `packlane push-mirror add $REPO ${urlOf(w)} --username mirror --ref 'refs/heads/*'`,
    { input: `${LOGIN.password}\n` },
  )
  expect(added).toContain('synced (refs: 3 created)')
  await w.run('git -C copy.git branch -qD stable')
  expect(await cli.run('packlane push-mirror sync $REPO')).toContain('1 created, 2 unchanged')
  expect(await cli.run('packlane push-mirror list $REPO')).toContain(urlOf(w))
  await cli.run(`packlane push-mirror remove $REPO ${urlOf(w)}`)
  expect(await cli.json('push-mirror list $REPO')).toEqual([])
})
