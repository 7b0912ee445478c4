// HTTP to another Git host. Every address, a redirect's too, must pass the guard.

import { Buffer } from 'node:buffer'
import { ChunkReader } from '../../../storage/bucket/chunk-reader.ts'
import { ByteReader } from '../../../storage/format/byte-reader.ts'
import type { Chunks } from '../../../storage/format/bytes.ts'
import { type ByteString, copyOf, fromByteString, KiB } from '../../../storage/format/bytes.ts'
import { InvalidData } from '../../../storage/format/invalid-data.ts'
import { MINUTE } from '../../../storage/runtime/time.ts'
import { addressProblem } from '../../access/address-guard.ts'
import type { Remote } from '../../services/jobs/imports.ts'
import { Refusal } from '../../services/refusal.ts'
import { AGENT } from '../../services/version.ts'
import { fromUrlPath } from '../browse/url-bytes.ts'

const MAX_REDIRECTS = 5
/** Git servers send a keepalive every few seconds while they prepare a pack. */
const LONGEST_SILENCE = 2 * MINUTE
const CHUNK_BYTES = 256 * KiB

/** What the other host is to us, as messages call it. */
export type Role = 'source' | 'destination'

/** A failure that may pass, so the job tries again. */
export const unavailable = (problem: string, role: Role = 'source'): Refusal =>
  new Refusal('unreachable', `the ${role} ${problem}`)

export const isPassingStatus = (status: number): boolean =>
  status >= 500 || status === 429 || status === 408

export class TooLarge extends InvalidData {}

/** A body that is not held whole. */
export interface Outgoing {
  chunks: Chunks
  bytes: number
}

/** Credentials may be in the URL too. They are taken out, so that the URL can be shown. */
export function parseRemote(
  address: string,
  username?: string,
  password?: string,
  role: Role = 'source',
): Remote {
  const url = URL.parse(address)
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new InvalidData(
      `the ${role} must be an https URL${role === 'source' ? '; for anything else, import a local clone' : ''}`,
    )
  }
  const user = username ? Buffer.from(username) : fromByteString(fromUrlPath(url.username))
  const secret = password ? Buffer.from(password) : fromByteString(fromUrlPath(url.password))
  const remote = { url: url.origin + url.pathname.replace(/\/+$/, '') }
  if (user.length + secret.length === 0) return remote
  // Hosts that take a token as the password accept any user name, but not an empty one.
  const pair = Buffer.concat([
    user.length > 0 ? user : Buffer.from('git'),
    Buffer.from(':'),
    secret,
  ])
  return { ...remote, authorization: `Basic ${pair.toString('base64')}` }
}

function refusalOf(
  { status, headers }: Response,
  { url, authorization }: Remote,
  type: string,
  role: Role,
): Error | undefined {
  if (isPassingStatus(status)) return unavailable(`answered ${status}`, role)
  if (status === 413) return new TooLarge(`${url} refused a request as too large (413)`)
  if (status === 401 || status === 403) {
    const cause = authorization ? 'refused the credentials' : 'needs credentials, or does not exist'
    return new InvalidData(`${url} ${cause} (${status})`)
  }
  if (status !== 200) return new InvalidData(`${url} answered ${status}; check the URL`)
  if (headers.get('content-type')?.split(';')[0].trim() === type) return undefined
  return new InvalidData(`${url} is not a Git repository that is served over smart HTTP`)
}

async function redirectOf(response: Response, from: string): Promise<URL | undefined> {
  const location = response.headers.get('location')
  if (response.status < 300 || response.status >= 400 || !location) return undefined
  await response.body?.cancel()
  const next = URL.parse(location, from)
  if (!next)
    throw new InvalidData(`${new URL(from).origin} redirects to something that is not a URL`)
  return next
}

/** One conversation with another host. Disposing of it drops whatever has not been read. */
export class RemoteHttp implements Disposable {
  readonly role: Role
  readonly #service: string
  readonly #allowedOrigins: string[]
  readonly #abort = new AbortController()
  #remote: Remote
  #activeAt = 0

  constructor(remote: Remote, allowedOrigins: string[], role: Role = 'source') {
    this.role = role
    this.#service = role === 'source' ? 'git-upload-pack' : 'git-receive-pack'
    this.#remote = remote
    this.#allowedOrigins = allowedOrigins
  }

  get remote(): Remote {
    return this.#remote
  }

  /** As in Git, only this first request follows redirects, and later ones go where it ended. */
  async discover(): Promise<ByteReader> {
    const discovery = `/info/refs?service=${this.#service}`
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const { url, authorization } = this.#remote
      const response = await this.#ask(
        discovery,
        this.role === 'source' ? { 'git-protocol': 'version=2' } : {},
      )
      const next = await redirectOf(response, url + discovery)
      if (!next) return this.#open(response, `application/x-${this.#service}-advertisement`)
      if (!next.href.endsWith(discovery)) {
        throw new InvalidData(`${url} redirects to something that is not a Git repository`)
      }
      this.#remote = {
        url: parseRemote(next.href.slice(0, -discovery.length)).url,
        authorization: next.origin === new URL(url).origin ? authorization : undefined,
      }
    }
    throw new InvalidData(`the ${this.role} redirects more than ${MAX_REDIRECTS} times`)
  }

  async post(request: ByteString | Outgoing, version: 0 | 2): Promise<ByteReader> {
    const result = `application/x-${this.#service}-result`
    const headers = {
      'content-type': `application/x-${this.#service}-request`,
      accept: result,
      ...(version === 2 && { 'git-protocol': 'version=2' }),
    }
    const body = typeof request === 'string' ? fromByteString(request) : request
    return this.#open(await this.#ask(`/${this.#service}`, headers, body), result)
  }

  /** To any URL. It follows redirects where it can send the body again, and keeps the headers for their origin. */
  async request(
    method: string,
    url: string,
    headers: Record<string, string>,
    body?: Uint8Array | Outgoing,
  ): Promise<Response> {
    for (let [at, redirects] = [url, 0]; redirects <= MAX_REDIRECTS; redirects++) {
      const isOwn = URL.parse(at)?.origin === URL.parse(url)?.origin
      const { accept, 'content-type': type } = headers
      const response = await this.#send(
        method,
        at,
        isOwn ? headers : { ...(accept && { accept }), ...(type && { 'content-type': type }) },
        body,
      )
      const next = body && 'chunks' in body ? undefined : await redirectOf(response, at)
      if (!next) return response
      at = next.href
    }
    throw new InvalidData(`the ${this.role} redirects more than ${MAX_REDIRECTS} times`)
  }

  #ask(
    path: string,
    headers: Record<string, string>,
    body?: Uint8Array | Outgoing,
  ): Promise<Response> {
    const { url, authorization } = this.#remote
    return this.#send(
      body ? 'POST' : 'GET',
      url + path,
      { ...headers, ...(authorization && { authorization }) },
      body,
    )
  }

  #send(
    method: string,
    url: string,
    headers: Record<string, string>,
    body?: Uint8Array | Outgoing,
  ): Promise<Response> {
    const problem = addressProblem(url, this.#allowedOrigins)
    if (problem) throw new InvalidData(`the ${this.role} cannot be fetched: ${problem}`)
    const request = fetch(url, {
      method,
      // Some hosts only speak the smart protocol to an agent that begins with `git/`.
      headers: { ...headers, 'user-agent': `git/2 (${AGENT})` },
      body: body && 'chunks' in body ? this.#streamOf(body) : body,
      redirect: 'manual',
      signal: this.#abort.signal,
    })
    return this.#await(request, 'cannot be reached')
  }

  /** With its length, which buckets and some Git hosts insist on. */
  #streamOf({ chunks, bytes }: Outgoing): ReadableStream {
    const { readable, writable } = new FixedLengthStream(bytes)
    const writer = writable.getWriter()
    const pump = async (): Promise<void> => {
      for await (const chunk of chunks) {
        await writer.write(copyOf(chunk))
        this.#activeAt = Date.now()
      }
      await writer.close()
    }
    // The request fails with it, and says so.
    void pump().catch((error) => Promise.allSettled([writer.abort(error)]))
    return readable
  }

  async #await<Value>(network: Promise<Value>, problem: string): Promise<Value> {
    this.#activeAt = Date.now()
    const timer = setInterval(
      () => this.#activeAt + LONGEST_SILENCE <= Date.now() && this.#abort.abort(),
      LONGEST_SILENCE / 8,
    )
    try {
      return await network
    } catch (error) {
      // A presigned URL's query is a secret.
      const cause = `${error}`.replace(/\?\S*/g, '')
      throw unavailable(
        this.#abort.signal.aborted ? 'has stopped answering' : `${problem} (${cause})`,
        this.role,
      )
    } finally {
      clearInterval(timer)
    }
  }

  #open(response: Response, type: string): ByteReader {
    const refusal = refusalOf(response, this.#remote, type, this.role)
    if (refusal) throw refusal
    return new ByteReader(this.chunks(response))
  }

  async *chunks({ body }: Response): AsyncGenerator<Uint8Array> {
    if (!body) return
    using reader = new ChunkReader(body)
    for (;;) {
      const read = reader.read(CHUNK_BYTES, CHUNK_BYTES, 1)
      const chunk = await this.#await(read, 'broke the connection')
      if (!chunk) return
      yield chunk
    }
  }

  [Symbol.dispose](): void {
    this.#abort.abort()
  }
}
