// A bucket in another process, as in production. Miniflare's R2 runs on the Worker's own thread, where
// it takes most of the time of large work. `strict/far-r2.ts` is the binding for this one.
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createWriteStream, mkdirSync, statSync } from 'node:fs'
import { open, readdir, rename, rm, writeFile } from 'node:fs/promises'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'

const KEYS_A_PAGE = 1000
const READ_BYTES = 512 * 1024

export class FarBucket {
  readonly #server = createServer({ keepAliveTimeout: 0 }, (request, response) =>
    this.#answer(request, response).catch(() => response.destroy()),
  )
  readonly #folder: string
  /** By upload: the size of its first part, which R2 wants all but the last to have. */
  readonly #partBytes = new Map<string, number>()
  readonly #spareBuffers: Buffer[] = []
  origin = ''

  constructor(folder: string) {
    this.#folder = folder
    for (const name of ['files', 'drafts']) mkdirSync(join(folder, name), { recursive: true })
  }

  static async start(folder: string) {
    const bucket = new FarBucket(folder)
    await once(bucket.#server.listen(0, '127.0.0.1'), 'listening')
    bucket.origin = `http://127.0.0.1:${bucket.#server.address().port}`
    return bucket
  }

  #file = (key: string) => join(this.#folder, 'files', encodeURIComponent(key))
  #draft = (id: string) => join(this.#folder, 'drafts', encodeURIComponent(id))

  #describe(key: string) {
    const found = statSync(this.#file(key), { throwIfNoEntry: false })
    return found ? { key, size: found.size, uploaded: found.mtimeMs } : null
  }

  async #answer(request: IncomingMessage, response: ServerResponse) {
    const { pathname, searchParams } = new URL(request.url, this.origin)
    const query = Object.fromEntries(searchParams)
    if (pathname === '/get') return this.#get(query, response)
    const isSized = request.method === 'GET' || 'content-length' in request.headers
    if (!isSized) return response.writeHead(411).end('the length of a body must be known')
    response.end(JSON.stringify((await this.#calls[pathname.slice(1)](query, request)) ?? null))
  }

  async #get({ key, offset = 0, length = Number.POSITIVE_INFINITY }, response: ServerResponse) {
    const file = this.#describe(key)
    if (!file) return response.writeHead(404).end()
    const [start, end] = [Number(offset), Math.min(Number(offset) + Number(length), file.size)]
    response.writeHead(200, { 'content-length': end - start, 'file-size': file.size })
    await using handle = await open(this.#file(key))
    const [buffer, closed] = [
      this.#spareBuffers.pop() ?? Buffer.alloc(READ_BYTES),
      once(response, 'close'),
    ]
    for (let at = start; at < end && !response.destroyed; at += READ_BYTES) {
      const { bytesRead } = await handle.read(buffer, 0, Math.min(READ_BYTES, end - at), at)
      await Promise.race([
        closed,
        new Promise((sent) => response.write(buffer.subarray(0, bytesRead), sent)),
      ])
    }
    response.end()
    this.#spareBuffers.push(buffer)
  }

  readonly #calls = {
    head: ({ key }) => this.#describe(key),
    put: async ({ key }, body: IncomingMessage) => {
      const draft = this.#draft(randomUUID())
      await pipeline(body, createWriteStream(draft, { highWaterMark: READ_BYTES }))
      await rename(draft, this.#file(key))
      return this.#describe(key)
    },
    delete: async (_query, body: IncomingMessage) => {
      for (const key of await json(body)) await rm(this.#file(key), { force: true })
    },
    list: async ({ prefix, after }) => {
      const keys = (await readdir(join(this.#folder, 'files')))
        .map(decodeURIComponent)
        .filter((key) => key.startsWith(prefix) && key > after)
        .sort()
      return {
        objects: keys.slice(0, KEYS_A_PAGE).flatMap((key) => this.#describe(key) ?? []),
        truncated: keys.length > KEYS_A_PAGE,
        cursor: keys[KEYS_A_PAGE - 1],
      }
    },
    createUpload: async () => {
      const uploadId = randomUUID()
      await writeFile(this.#draft(uploadId), '')
      return { uploadId }
    },
    uploadPart: async ({ id, number }, body: IncomingMessage) => {
      if (number === '1') this.#partBytes.set(id, Number(body.headers['content-length']))
      const start = (Number(number) - 1) * this.#partBytes.get(id)
      const options = { flags: 'r+', start, highWaterMark: READ_BYTES }
      await pipeline(body, createWriteStream(this.#draft(id), options))
      return { etag: number }
    },
    completeUpload: ({ key, id }) => rename(this.#draft(id), this.#file(key)),
    abortUpload: ({ id }) => rm(this.#draft(id), { force: true }),
  }

  stop() {
    this.#server.close()
    this.#server.closeAllConnections()
  }
}
