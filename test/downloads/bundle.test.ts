import { expect } from 'vitest'
import { hasGit2 } from '../harness/git-version.ts'
import { makeSource } from '../harness/imports.ts'
import { serverTest } from '../harness/suite.ts'
import { Wire } from '../harness/wire.ts'

const test = serverTest()

/** The `bundle-uri` command arrived in Git 2.40. */
const gitAsksForBundles = hasGit2(40)

async function download(w, token?) {
  const response = await w.server.request(`/${w.name}.bundle`, { token })
  expect(response.status).toBe(200)
  await w.run('cat >ours.bundle', { input: await response.bytes() })
}

for (const format of ['sha1', 'sha256']) {
  test(`a ${format} bundle clones like the one that stock git makes of branches and tags`, async ({
    w,
  }) => {
    await w.create({ objectFormat: format })
    await makeSource(
      w,
      'git switch -q main; git push -q --mirror $URL; change README.md; git push -q $URL main',
      `--object-format=${format}`,
    )
    await download(w)
    await w.run(`git -C source bundle create -q ../stock.bundle HEAD --branches --tags
      for each in ours stock; do git clone -q --mirror $each.bundle $each; done`)
    expect(await w.describe('ours')).toBe(await w.describe('stock'))
  })
}

test('a bundle holds nothing of hidden refs or of what a force-push dropped', async ({ w }) => {
  await w.create({ visibility: 'public', hideRefs: { transfer: ['refs/heads/stable'] } })
  await w.seed('change leaked')
  await w.run('cd source; git reset -q --hard HEAD~; git push -qf $URL main; git branch -qD stable')
  await download(w, '')
  await w.run(
    'git clone -q --mirror ours.bundle ours; git clone -q --mirror "file://$PWD/source" stock',
  )
  expect(await w.describe('ours')).toBe(await w.describe('stock'))
})

test('a private repository needs a token, and an empty one has no bundle', async ({ w }) => {
  await w.create()
  expect((await w.server.request(`/${w.name}.bundle`, { token: '' })).status).toBe(401)
  const empty = await w.server.request(`/${w.name}.bundle`)
  expect([empty.status, await empty.text()]).toEqual([404, expect.stringContaining('no branches')])
})

test('bundle-uri is offered only under its setting, and names a bundle that git can use', async ({
  w,
}) => {
  await w.create({ visibility: 'public' })
  await w.seed()
  const wire = new Wire(w)
  const capabilities = () => wire.advertisement('upload-pack', 2)
  const ask = async () => (await wire.command('bundle-uri', [])).lines.join('\n')
  expect(await capabilities()).not.toContain('bundle-uri')
  expect(await ask()).toContain('ERR ')

  await w.configure({ bundleUri: true })
  expect(await capabilities()).toContain('bundle-uri')
  const [, uri] = /bundle\.all\.uri=(.*\.bundle)/.exec(await ask())
  await w.run(`git clone -q --bundle-uri=${uri} $URL copy; git -C copy fsck`)
  expect(await w.run('git -C copy for-each-ref refs/bundles')).toContain('main')
})

test.runIf(gitAsksForBundles)(
  'git finds the bundle of a private repository by itself',
  async ({ w }) => {
    await w.create({ bundleUri: true })
    await w.seed()
    await w.run(`git config --global credential.helper '!f() { echo username=git; echo password=${await w.token('read')}; }; f'
    git -c transfer.bundleURI=true clone -q ${w.url('')} copy; git -C copy fsck`)
    expect(await w.run('git -C copy for-each-ref refs/bundles')).toContain('main')
  },
)
