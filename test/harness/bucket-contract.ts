// What every backend must do. It runs inside workerd, through bucket-contract-worker.ts.
import assert from 'node:assert/strict'
import { type Bucket, listAll } from '../../storage/bucket/bucket.ts'
import { PART_BYTES, writeFile } from '../../storage/bucket/file-writer.ts'
import { readSpan, streamSpan } from '../../storage/bucket/read.ts'
import { asBuffer, collect } from '../../storage/format/bytes.ts'

const readFile = async (bucket: Bucket, key: string) =>
  new Uint8Array(await new Response(await bucket.get(key)).arrayBuffer())

const pattern = (length: number) => new Uint8Array(length).map((_, at) => at % 251)
const assertSame = (a: Uint8Array, b: Uint8Array) =>
  assert.ok(asBuffer(a).equals(b), 'the bytes differ')
const keysUnder = async (bucket: Bucket, prefix: string) =>
  (await Array.fromAsync(listAll(bucket, prefix))).map(({ key }) => key)

/** Each case gets a folder of its own. */
export const BUCKET_CONTRACT: Record<string, (bucket: Bucket, folder: string) => Promise<void>> = {
  async 'a missing key is undefined, and deleting it is no error'(bucket, folder) {
    assert.equal(await bucket.get(`${folder}none`), undefined)
    assert.equal(await bucket.get(`${folder}none`, { offset: 1, length: 1 }), undefined)
    assert.equal(await bucket.head(`${folder}none`), undefined)
    await bucket.delete([`${folder}none`])
    await bucket.delete([])
  },

  async 'a file reads back whole, even an empty one or a view of a larger buffer'(bucket, folder) {
    for (const bytes of [pattern(0), pattern(1000), pattern(1000).subarray(10, 20)]) {
      const key = `${folder}${bytes.length}`
      await bucket.put(key, bytes)
      assertSame(await readFile(bucket, key), bytes)
      const { size, uploadedAt } = await bucket.head(key)
      assert.equal(size, bytes.length)
      assert.ok(Math.abs(uploadedAt - Date.now()) < 3_600_000, 'the time is in milliseconds')
    }
  },

  async 'a span gives exactly its bytes, read at once or as a stream'(bucket, folder) {
    const bytes = pattern(1_200_000)
    await bucket.put(`${folder}file`, bytes)
    for (const [offset, length] of [
      [0, 1],
      [7, 1_100_000],
      [1_199_999, 1],
    ]) {
      const expected = bytes.subarray(offset, offset + length)
      assertSame(await readSpan(bucket, `${folder}file`, { offset, length }), expected)
      assertSame(await collect(streamSpan(bucket, `${folder}file`, { offset, length })), expected)
    }
  },

  async 'keys keep characters that URLs and XML escape'(bucket, folder) {
    const key = `${folder}a b+c&<d>%41é`
    await bucket.put(key, pattern(3))
    assert.deepEqual(await keysUnder(bucket, folder), [key])
    assertSame(await readFile(bucket, key), pattern(3))
    await bucket.delete([key])
    assert.deepEqual(await keysUnder(bucket, folder), [])
  },

  async 'lists and deletes go past a thousand keys, and stay within the prefix'(bucket, folder) {
    const keys = Array.from({ length: 1001 }, (_, at) => `${folder}in/${1000 + at}`)
    for (let at = 0; at < keys.length; at += 50) {
      await Promise.all(keys.slice(at, at + 50).map((key) => bucket.put(key, pattern(0))))
    }
    await bucket.put(`${folder}inside`, pattern(2))
    assert.deepEqual(await keysUnder(bucket, `${folder}in/`), keys)
    const rest = await Array.fromAsync(listAll(bucket, `${folder}in/`, keys[998]))
    assert.deepEqual(
      rest.map(({ key }) => key),
      keys.slice(999),
    )
    await bucket.delete(keys)
    const { files, cursor } = await bucket.list(folder)
    assert.deepEqual(
      [files.map(({ key, size }) => [key, size]), cursor],
      [[[`${folder}inside`, 2]], undefined],
    )
  },

  async 'a large file is written in parts, and leaves nothing else behind'(bucket, folder) {
    const bytes = pattern(PART_BYTES + 100)
    await writeFile(bucket, `${folder}large`, [bytes])
    assertSame(await readFile(bucket, `${folder}large`), bytes)
    assert.deepEqual(await keysUnder(bucket, folder), [`${folder}large`])
  },

  async 'an upload shows only once complete, and aborting is always safe'(bucket, folder) {
    const [kept, dropped] = [
      await bucket.createUpload(`${folder}kept`),
      await bucket.createUpload(`${folder}dropped`),
    ]
    const parts = [await bucket.uploadPart(JSON.parse(JSON.stringify(kept)), 1, pattern(9))]
    const droppedParts = [await bucket.uploadPart(dropped, 1, pattern(9))]
    assert.deepEqual(await keysUnder(bucket, folder), [])
    await bucket.completeUpload(kept, parts)
    for (const upload of [kept, dropped, dropped]) await bucket.abortUpload(upload)
    await assert.rejects(bucket.completeUpload(dropped, droppedParts))
    assert.deepEqual(await keysUnder(bucket, folder), [kept.key])
  },

  async 'a presigned URL works for its own key and method only'(bucket, folder) {
    const statusOf = async (url: string, init?: RequestInit) => {
      const response = await fetch(url, init)
      await response.arrayBuffer()
      return response.status
    }
    const put = { method: 'PUT', body: pattern(50) }
    assert.equal(
      await statusOf(await bucket.presign(`${folder}file`, { method: 'PUT', seconds: 600 }), put),
      200,
    )
    assertSame(await readFile(bucket, `${folder}file`), put.body)
    const url = await bucket.presign(`${folder}file`, { method: 'GET', seconds: 600 })
    assertSame(await (await fetch(url)).bytes(), put.body)
    assert.equal(await statusOf(url, put), 403)
    assert.equal(await statusOf(url.replace('/file?', '/other?')), 403)
  },
}
