// Clients on a bad line. They move a few kilobytes a second until they are told to hurry.
import { createHash } from 'node:crypto'
import { request } from 'node:http'
import type { TestServer } from './server.ts'

const TICK = 200

export interface Transfer {
  path: string
  method?: string
  headers?: Record<string, string | number>
  body?: Uint8Array
  /** An empty one is anonymous. */
  token?: string
}

export class SlowClient {
  status: number | undefined
  /** The whole reply, if `keep` was asked for. */
  readonly chunks: Buffer[] = []
  /** The reply's status and SHA-256. It rejects if the reply breaks off. */
  readonly outcome: Promise<string>
  bytesASecond: number
  #request
  #reply
  #unsent: Uint8Array
  #onChunk
  #timer

  /** Of a body, the first `atOnce` bytes are sent promptly. */
  constructor(
    server: TestServer,
    transfer: Transfer,
    { bytesASecond = 20_000, atOnce = 65_536, keep = false } = {},
  ) {
    const { path, method, headers, body = new Uint8Array(0), token = server.token } = transfer
    const hash = createHash('sha256')
    this.bytesASecond = bytesASecond
    this.#onChunk = (chunk) => {
      hash.update(chunk)
      if (keep) this.chunks.push(chunk)
    }
    this.#request = request(server.url + path, {
      method,
      agent: false,
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
    })
    this.outcome = new Promise<string>((resolve, reject) => {
      this.#request.on('error', reject).on('response', (reply) => {
        this.#reply = reply
        this.status = reply.statusCode
        reply.on('error', reject).on('end', () => resolve(`${this.status} ${hash.digest('hex')}`))
        if (!this.#timer) reply.on('data', this.#onChunk)
      })
    }).finally(() => clearInterval(this.#timer))
    this.outcome.catch(() => {})
    this.#unsent = body
    this.#timer = setInterval(() => this.#move((this.bytesASecond * TICK) / 1000), TICK)
    this.#send(atOnce)
  }

  #send(bytes: number) {
    if (this.#request.writableEnded) return
    const piece = this.#unsent.subarray(0, bytes)
    this.#unsent = this.#unsent.subarray(piece.length)
    if (this.#unsent.length === 0) this.#request.end(piece)
    else if (piece.length > 0) this.#request.write(piece)
  }

  #move(bytes: number) {
    if (bytes === 0) return
    this.#send(bytes)
    const chunk = this.#reply?.read(Math.min(this.#reply.readableLength, bytes) || undefined)
    if (chunk) this.#onChunk(chunk)
  }

  /** Moves the rest at full speed. */
  finish() {
    clearInterval(this.#timer)
    this.#timer = undefined
    this.#send(Number.POSITIVE_INFINITY)
    this.#reply?.on('data', this.#onChunk)
    return this.outcome
  }

  leave() {
    this.#request.destroy()
  }
}
