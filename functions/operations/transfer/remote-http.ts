// HTTP to another Git host. Every address, a redirect's too, must pass the guard.

import { Buffer } from 'node:buffer'
import { ChunkReader } from '../../../storage/bucket/chunk-reader.ts'
import { ByteReader } from '../../../storage/format/byte-reader.ts'
import { type ByteString, fromByteString, KiB } from '../../../storage/format/bytes.ts'
import { InvalidData } from '../../../storage/format/invalid-data.ts'
import { MINUTE } from '../../../storage/runtime/time.ts'
import { addressProblem } from '../../access/address-guard.ts'
import type { Remote } from '../../services/jobs/imports.ts'
import { Refusal } from '../../services/refusal.ts'
import { AGENT } from '../../services/version.ts'
import { fromUrlPath } from '../browse/url-bytes.ts'

const DISCOVERY = '/info/refs?service=git-upload-pack'
const MAX_REDIRECTS = 5
/** Git servers send a keepalive every few seconds while they prepare a pack. */
const LONGEST_SILENCE = 2 * MINUTE
const CHUNK_BYTES = 256 * KiB

/** A failure that may pass, so the import tries again. */
export const unavailable = (problem: string): Refusal =>
  new Refusal('unreachable', `the source ${problem}`)

/** Credentials may be in the URL too. They are taken out, so that the URL can be shown. */
export function parseRemote(address: string, username?: string, password?: string): Remote {
  const url = URL.parse(address)
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new InvalidData(
      'the source must be an https URL; for anything else, import a local clone',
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
): Error | undefined {
  if (status >= 500 || status === 429 || status === 408) return unavailable(`answered ${status}`)
  if (status === 401 || status === 403) {
    const cause = authorization ? 'refused the credentials' : 'needs credentials, or does not exist'
    return new InvalidData(`${url} ${cause} (${status})`)
  }
  if (status !== 200) return new InvalidData(`${url} answered ${status}; check the URL`)
  if (headers.get('content-type')?.split(';')[0].trim() === type) return undefined
  return new InvalidData(`${url} is not a Git repository that is served over smart HTTP`)
}

/** One conversation with a source. Disposing of it drops whatever has not been read. */
export class RemoteHttp implements Disposable {
  readonly #allowedOrigins: string[]
  readonly #abort = new AbortController()
  #remote: Remote

  constructor(remote: Remote, allowedOrigins: string[]) {
    this.#remote = remote
    this.#allowedOrigins = allowedOrigins
  }

  /** As in Git, only this first request follows redirects, and later ones go where it ended. */
  async discover(): Promise<ByteReader> {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const { url, authorization } = this.#remote
      const response = await this.#send(DISCOVERY, { 'git-protocol': 'version=2' })
      const location = response.headers.get('location')
      if (response.status < 300 || response.status >= 400 || !location) {
        return this.#open(response, 'application/x-git-upload-pack-advertisement')
      }
      await response.body?.cancel()
      const next = URL.parse(location, url + DISCOVERY)
      if (!next?.href.endsWith(DISCOVERY)) {
        throw new InvalidData(`${url} redirects to something that is not a Git repository`)
      }
      this.#remote = {
        url: parseRemote(next.href.slice(0, -DISCOVERY.length)).url,
        authorization: next.origin === new URL(url).origin ? authorization : undefined,
      }
    }
    throw new InvalidData(`the source redirects more than ${MAX_REDIRECTS} times`)
  }

  async post(request: ByteString, version: 0 | 2): Promise<ByteReader> {
    const result = 'application/x-git-upload-pack-result'
    const headers = {
      'content-type': 'application/x-git-upload-pack-request',
      accept: result,
      ...(version === 2 && { 'git-protocol': 'version=2' }),
    }
    return this.#open(
      await this.#send('/git-upload-pack', headers, fromByteString(request)),
      result,
    )
  }

  #send(path: string, headers: Record<string, string>, body?: Uint8Array): Promise<Response> {
    const { url, authorization } = this.#remote
    const problem = addressProblem(url, this.#allowedOrigins)
    if (problem) throw new InvalidData(`the source cannot be fetched: ${problem}`)
    const request = fetch(url + path, {
      method: body ? 'POST' : 'GET',
      // Some hosts only speak the smart protocol to an agent that begins with `git/`.
      headers: {
        ...headers,
        'user-agent': `git/2 (${AGENT})`,
        ...(authorization && { authorization }),
      },
      body,
      redirect: 'manual',
      signal: this.#abort.signal,
    })
    return this.#await(request, 'cannot be reached')
  }

  async #await<Value>(network: Promise<Value>, problem: string): Promise<Value> {
    const timer = setTimeout(() => this.#abort.abort(), LONGEST_SILENCE)
    try {
      return await network
    } catch (error) {
      throw unavailable(
        this.#abort.signal.aborted ? 'has stopped answering' : `${problem} (${error})`,
      )
    } finally {
      clearTimeout(timer)
    }
  }

  #open(response: Response, type: string): ByteReader {
    const refusal = refusalOf(response, this.#remote, type)
    if (refusal) throw refusal
    return new ByteReader(response.body ? this.#chunks(response.body) : [])
  }

  async *#chunks(body: ReadableStream<Uint8Array>): AsyncGenerator<Uint8Array> {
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
