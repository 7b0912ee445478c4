import { mkdtempDisposableSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { bundleWorker } from '../../cli/local/bundle.ts'
import { BUCKET_CONTRACT } from '../harness/bucket-contract.ts'
import { bucketOptions } from '../harness/buckets.ts'
import { TestServer } from '../harness/server.ts'

const folder = mkdtempDisposableSync(join(tmpdir(), 'packlane-contract-'))
let script: string
beforeAll(async () => {
  script = await bundleWorker(folder.path, 'test/harness/bucket-contract-worker.ts')
})
afterAll(() => folder.remove())

describe.each(['r2', 's3'])('the %s backend', (store) => {
  let server: TestServer
  beforeAll(async () => {
    server = await TestServer.start(script, await bucketOptions({ store, keys: true }))
  })
  afterAll(() => server?.stop())

  test.each(Object.keys(BUCKET_CONTRACT))('%s', async (name) => {
    expect(await (await server.request('/', { method: 'POST', body: name })).text()).toBe('passed')
  })
})
