// `packlane/client` as users get it: from a packed tarball, outside the checkout.

import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { PROJECT_ROOT } from '../../cli/local/wrangler.ts'
import { ApiError, MergeConflictError, NetworkError, Packlane } from '../../client/index.ts'
import { clientSchema, SCHEMA_PATH } from '../harness/client-schema.ts'
import { ownWorkspace, sharedRepository } from '../harness/suite.ts'
import type { Workspace } from '../harness/workspace.ts'

let w: Workspace
sharedRepository(async (workspace) => {
  w = workspace
  w.name = 'acme/template'
  await w.seed()
})

const bin = (name: string) => `'${join(PROJECT_ROOT, 'node_modules/.bin', name)}'`
const connect = (options = {}) =>
  new Packlane({ url: w.server.url, token: w.server.token, ...options })

test("the client's types are those of the API's schemas", async () => {
  await expect(await clientSchema(await w.server.api('GET', '/openapi.json'))).toMatchFileSnapshot(
    SCHEMA_PATH,
  )
})

describe('from the tarball', () => {
  // The client needs none of the package's dependencies, so unpacking it is as good as installing it.
  beforeAll(() =>
    w.run(`mkdir -p app/node_modules/packlane; cd app; echo '{"type": "module"}' >package.json
    tar -xzf "$(npm pack --silent '${PROJECT_ROOT}' | tail -1)" -C node_modules/packlane --strip-components 1`),
  )

  test("the manual's program runs in Node", async () => {
    const [, program] = /```js\n(.*?)```/s.exec(
      readFileSync(join(PROJECT_ROOT, 'docs/client.md'), 'utf8'),
    )
    writeFileSync(w.path('app/program.js'), program)
    const env = { PACKLANE_URL: w.server.url, PACKLANE_TOKEN: w.server.token }
    expect(await w.run(`cd app; '${process.execPath}' program.js`, { env })).toBe(
      'renamed docs/about.md +0\nadded pages/index.html +1\nMerge welcome into main\n',
    )
    expect(
      await w.run(
        `git clone -q ${w.url(undefined, 'acme/site')} site; cd site; git fsck --strict; cat pages/*`,
      ),
    ).toBe('<h1>Welcome</h1>')
  })

  test('its types hold a program to the API', async () => {
    writeFileSync(
      w.path('app/typed.ts'),
      `import { type Commit, Packlane } from 'packlane/client'
    const packlane = new Packlane({ url: '' })
    const site = packlane.repository('a/b')
    export const commit: Commit = await site.commit({ branch: 'main', message: 'x', changes: [{ path: 'a', content: new Uint8Array() }] })
    for await (const match of site.search({ q: 'x', regex: true })) match.line.toFixed()
    for await (const token of packlane.list('GET /tokens')) token.name.trim()
    // @ts-expect-error
    await site.merge({ branch: 'main', rev: 'x', method: 'rebase' })
    // @ts-expect-error
    await packlane.call('GET /repos/{owner}/{repo}')
    // @ts-expect-error
    commit.sha`,
    )
    expect(
      await w.run(
        `cd app; ${bin('tsc')} --noEmit --strict --module nodenext --target es2022 typed.ts`,
      ),
    ).toBe('')
  })

  test('a second Worker uses it over a service binding', async () => {
    writeFileSync(
      w.path('app/worker.js'),
      `import { Packlane } from 'packlane/client'
    export default {
      async fetch(request, env) {
        const packlane = new Packlane({ url: 'https://git.example.com', token: request.headers.get('token'), fetch: (each) => env.PACKLANE.fetch(each) })
        const site = await packlane.createRepository({ name: 'acme/bound' })
        await site.commit({ branch: 'main', message: 'One', changes: [{ path: 'a/body', content: request.body }, { path: 'b', content: 'text' }] })
        const listed = await Array.fromAsync(site.tree({ recursive: true, limit: 1 }), ({ path }) => path)
        return Response.json([listed, await (await site.download({ path: 'a/body' })).text()])
      },
    }`,
    )
    const script = await w.run(
      `cd app; ${bin('esbuild')} --bundle --format=esm --platform=neutral worker.js`,
    )
    const caller = {
      name: 'caller',
      modules: true,
      script,
      compatibilityDate: '2026-01-01',
      serviceBindings: { PACKLANE: 'packlane' },
    }
    const { server } = await ownWorkspace({
      adjust: (described) => ({ ...described, workers: [described, caller] }),
    })
    const worker = await server.miniflare.getWorker('caller')
    const response = await worker.fetch('http://caller/', {
      method: 'POST',
      headers: { token: server.token },
      body: 'streamed',
    })
    expect(await response.text()).toBe(JSON.stringify([['a', 'a/body', 'b'], 'streamed']))
  })
})

test('a commit whose answer is lost is sent again, and lands once', async () => {
  let [sent, losses] = [0, 2]
  async function lossy(request: Request) {
    sent++
    const response = await fetch(request)
    if (losses-- > 0) throw new TypeError('fetch failed')
    return response
  }
  const changes = [{ path: 'once', content: 'once' }]
  const { parents } = await connect({ fetch: lossy })
    .repository(w.name)
    .commit({ branch: 'lossy', from: 'main', message: 'Once', changes })
  expect([sent, parents]).toEqual([3, [await w.run('git -C source rev-parse main')]])

  ;[sent, losses] = [0, 1]
  await expect(
    connect({ fetch: lossy }).createRepository({ name: 'acme/unsafe' }),
  ).rejects.toBeInstanceOf(NetworkError)
  expect(sent).toBe(1)
})

test('refusals are typed, and are not tried again', async () => {
  const site = connect().repository(w.name)
  for (const branch of ['left', 'right'])
    await site.commit({
      branch,
      from: 'main',
      message: branch,
      changes: [{ path: 'same', content: branch }],
    })
  const conflict = await site.merge({ branch: 'left', rev: 'right' }).catch((error) => error)
  expect(conflict).toBeInstanceOf(MergeConflictError)
  expect(conflict.conflicts).toEqual(['same'])
  const missing = await site.readCommit('nowhere').catch((error) => error)
  expect(missing).toBeInstanceOf(ApiError)
  expect(missing).toMatchObject({ status: 404, message: expect.stringContaining('nowhere') })
  expect(() => connect().repository('acme/..')).toThrow('owner/repo')
})

test('content too large for a body goes in as an upload', async () => {
  const content = new Uint8Array(5_000_000).map((_, at) => (at * at) >> 7)
  const site = connect().repository(w.name)
  await site.commit({
    branch: 'large',
    from: 'main',
    message: 'Large',
    changes: [{ path: 'large', content }],
  })
  expect(
    Buffer.from(await (await site.download({ rev: 'large', path: 'large' })).arrayBuffer()).equals(
      content,
    ),
  ).toBe(true)
})
