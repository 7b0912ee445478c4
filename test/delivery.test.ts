import { describe, expect, it } from 'vitest'
import { bucketOptions } from './harness/buckets.ts'
import { expectStockClone, serverTest, startServer } from './harness/suite.ts'
import { Workspace } from './harness/workspace.ts'

const eventually = (read) => expect.poll(read, { timeout: 60_000 })
const noise = (bytes) => `random_file noise ${bytes}; save`

/** The pack URIs that a clone of all visible refs is offered. */
async function offeredUris(w, token = '', protocol = 'http') {
  const tips = (await w.run(`git ls-remote --refs ${w.url(token)} | cut -f1 | sort -u`)).split('\n')
  const packets = (lines) =>
    lines.map((line) => (line.length + 4).toString(16).padStart(4, '0') + line).join('')
  const args = [
    'ofs-delta',
    `packfile-uris ${protocol}`,
    ...tips.map((oid) => `want ${oid}`),
    'done',
  ]
  const response = await w.server.request(`/${w.name}.git/git-upload-pack`, {
    method: 'POST',
    token,
    headers: {
      'git-protocol': 'version=2',
      'content-type': 'application/x-git-upload-pack-request',
    },
    body: `${packets(['command=fetch'])}0001${packets(args)}0000`,
  })
  return (await response.text()).match(/(?<=[0-9a-f]{40} )http:\S+/g) ?? []
}

const expectUriClone = (w, token?) =>
  expectStockClone(w, '--mirror -c fetch.uriProtocols=http', w.url(token))

/** How many downloads of this repository's packs have reached the Worker. */
async function workerDownloads(w) {
  const { id } = await w.server.api('GET', `/repos/${w.name}`)
  // A request is logged as it ends, so a later one shows that the log has caught up.
  const marker = `/healthz/${crypto.randomUUID()}`
  await (await w.server.request(marker)).arrayBuffer()
  await eventually(() => w.server.requests.some(({ path }) => path === marker)).toBe(true)
  return w.server.requests.filter(({ path }) => path.includes(id)).length
}

describe("the Worker's own route", () => {
  const test = serverTest()

  test('a private pack is served only to its signature, even after it has been downloaded', async ({
    w,
  }) => {
    await w.seed(noise(1_100_000))
    await expectUriClone(w)
    expect(await workerDownloads(w)).toBe(1)
    const [uri] = await offeredUris(w, w.server.token)
    const whole = await fetch(uri)
    expect(whole.headers.get('cache-control')).toMatch(/^private,/)
    const bytes = await whole.bytes()
    expect(Number(whole.headers.get('content-length'))).toBe(bytes.length)

    const { origin, pathname } = new URL(uri)
    for (const changed of [
      origin + pathname,
      uri.replace(/&signature=.*/, ''),
      uri.replace('expires=', 'expires=1'),
      uri.replace('bytes=', 'bytes=1'),
      uri.replace('.pack', '.index'),
    ]) {
      expect((await fetch(changed)).status, changed).toBe(403)
    }
    const cacheEntry = `${origin}${pathname.slice('/packs'.length)}?bytes=${bytes.length}`
    expect((await fetch(cacheEntry)).ok).toBe(false)

    const rest = await fetch(uri, { headers: { range: 'bytes=1000-' } })
    expect(rest.status).toBe(206)
    expect(Buffer.compare(await rest.bytes(), bytes.subarray(1000))).toBe(0)
    expect((await fetch(uri, { headers: { range: `bytes=${bytes.length}-` } })).status).toBe(416)
    expect(await offeredUris(w, w.server.token, 'https')).toEqual([])
  })
})

describe.each(['r2', 's3'])('with S3 keys and a CDN, on %s', (store) => {
  const test = serverTest(() => bucketOptions({ store, cdn: store, keys: true }))

  async function copies(w, id) {
    const bucket = await w.server.miniflare.getR2Bucket(
      store === 'r2' ? 'CDN_BUCKET' : 'CDN_BEHIND_S3',
    )
    return (await bucket.list({ prefix: `packs/${id}/` })).objects.map(({ key }) => key)
  }
  const fromCdn = async (w, token?) =>
    (await offeredUris(w, token)).filter((uri) => uri.includes('/public/cdn/packs/'))

  async function publish(w, more = noise(1_100_000)) {
    const { id } = await w.create({ visibility: 'public' })
    await w.seed(more)
    await eventually(() => fromCdn(w)).toHaveLength(1)
    return id
  }

  test('a private repository is pushed, and cloned by a presigned URL or inline', async ({ w }) => {
    const { id } = await w.create()
    await w.seed(noise(6_000_000))
    await w.run('cd source; change README.md; git push -q $URL main')
    expect(await offeredUris(w, w.server.token)).toEqual([
      expect.stringMatching(/\/s3\/main\/.*X-Amz-Signature=/),
    ])
    await expectUriClone(w)
    for (const flags of ['--mirror', '--depth 1']) await expectStockClone(w, flags)
    expect(await workerDownloads(w)).toBe(0)
    expect(await copies(w, id)).toEqual([])
  })

  test('a public pack comes from the CDN and not the Worker, until the repository turns private', async ({
    w,
  }) => {
    const id = await publish(w, noise(6_000_000))
    await expectUriClone(w, '')
    expect(await workerDownloads(w)).toBe(0)
    const [uri] = await fromCdn(w)

    await w.configure({ visibility: 'private' })
    expect(await fromCdn(w, w.server.token)).toEqual([])
    await eventually(() => copies(w, id)).toEqual([])
    expect((await fetch(uri)).status).toBe(404)
    await expectUriClone(w)
  })

  test('a copy goes when a ref that it holds is hidden, and when the repository is deleted', async ({
    w,
  }) => {
    const id = await publish(w)
    await w.configure({ hideRefs: { uploadpack: ['refs/heads/stable'] } })
    await eventually(() => copies(w, id)).toEqual([])
    await w.configure({ hideRefs: { uploadpack: [] } })
    await eventually(() => fromCdn(w)).toHaveLength(1)
    await expectUriClone(w, '')
    await w.server.api('DELETE', `/repos/${w.name}`)
    await eventually(() => copies(w, id)).toEqual([])
  })

  test("what only a hidden ref reaches is never copied, though an admin's clone has a URI for it", async ({
    w,
  }) => {
    const { id } = await w.create({
      visibility: 'public',
      hideRefs: { transfer: ['refs/heads/secret'] },
    })
    await w.seed(noise(4_500_000))
    await w.run(
      `cd source; git switch -qc secret; ${noise(1_100_000)}; git push -q $URL secret; git switch -q main`,
    )
    await eventually(async () => (await fromCdn(w)).length).toBeGreaterThan(0)
    const bucket = await w.server.miniflare.getR2Bucket(
      store === 'r2' ? 'CDN_BUCKET' : 'CDN_BEHIND_S3',
    )
    // The job acts on changes in order, so once it has copied a later push, it has seen that one.
    const marker = await w.run(
      `cd source; ${noise(1_200_000)}; git push -q $URL main; git rev-parse main:noise`,
    )
    const copiedObjects = async () => {
      let listing = ''
      for (const key of await copies(w, id)) {
        const input = Buffer.from(await (await bucket.get(key)).arrayBuffer())
        listing += await w.run(
          'cat >copy.pack; rm -f copy.idx; git index-pack copy.pack; git show-index <copy.idx',
          { input },
        )
      }
      return listing
    }
    await eventually(copiedObjects).toContain(marker)
    expect(await copiedObjects()).not.toContain(await w.run('git -C source rev-parse secret:noise'))
    expect((await offeredUris(w, w.server.token)).some((uri) => uri.includes('X-Amz-'))).toBe(true)
    await expectUriClone(w)
  })
})

async function withSettings(vars, check) {
  const options = await bucketOptions({ store: 's3' })
  const w = new Workspace(await startServer({ ...options, vars: { ...options.vars, ...vars } }))
  await check(w).finally(() => w.server.stop())
  w.remove()
}

it("without presigned URLs, an S3 bucket's packs go through the Worker", () =>
  withSettings({ PRESIGNED_URLS: 'false' }, async (w) => {
    await w.seed(noise(1_100_000))
    await expectUriClone(w)
    expect(await workerDownloads(w)).toBe(1)
  }))

it('a missing S3 setting is named to whoever pushes', () =>
  withSettings({ S3_SECRET_ACCESS_KEY: '' }, (w) =>
    expect(w.seed()).rejects.toThrow('S3_SECRET_ACCESS_KEY is not set'),
  ))
