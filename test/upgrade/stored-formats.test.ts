// version-1.json is KV and the bucket as the first release wrote them: a repacked layer, a thin push
// and a push that repeats old objects. It must never be regenerated. A new format gets a new file.
import { expect, test as plainTest } from 'vitest'
import { indexLayout } from '../../storage/format/layer-index.ts'
import { HASHES } from '../../storage/format/object-id.ts'
import { decodeSnapshot } from '../../storage/refs/snapshot.ts'
import { migrate } from '../../storage/runtime/migrate.ts'
import { serverTest } from '../harness/suite.ts'
import stored from './version-1.json'

const test = serverTest()
const snapshot = Object.entries(stored.kv).find(([key]) => key.startsWith('snapshot:'))[1].value

test('what the first release stored still clones, with the token that it issued', async ({ w }) => {
  const kv = await w.server.miniflare.getKVNamespace('KV')
  const bucket = await w.server.miniflare.getR2Bucket('BUCKET')
  for (const [key, { value, metadata }] of Object.entries(stored.kv))
    await kv.put(key, value, { metadata })
  for (const [key, bytes] of Object.entries(stored.bucket))
    await bucket.put(key, new Uint8Array(Buffer.from(bytes, 'base64')))

  const env = { URL: w.url(stored.token, 'acme/app') }
  await w.run(
    'git clone -q --mirror "$URL" whole; git clone -q --depth 2 "$URL" shallow; git -C shallow fsck',
    { env },
  )
  expect((await w.describe('whole')).split('\n')).toEqual(stored.clone)
})

plainTest('a format from a later release is refused, not misread', () => {
  const [layer] = decodeSnapshot(Buffer.from(snapshot)).state.layers
  expect(() => indexLayout({ ...layer.index, version: 3 }, HASHES.sha1)).toThrow(
    'needs a newer Packlane',
  )
  expect(() => decodeSnapshot(Buffer.from(snapshot.replace('"format":1', '"format":2')))).toThrow(
    'format 2',
  )
  expect(() => migrate({ kv: new Map([['schema', 2]]) }, ['one step'])).toThrow(
    'needs a newer Packlane',
  )
})
