// The client's side of a push: gitprotocol-pack(5).

import type { ByteString } from '../../../storage/format/bytes.ts'
import { decodeText, fromByteString } from '../../../storage/format/bytes.ts'
import { InvalidData, quote } from '../../../storage/format/invalid-data.ts'
import { MAX_REF_NAME_BYTES, MAX_REFS, overLimit } from '../../../storage/format/limits.ts'
import type { HashAlgorithm, Oid } from '../../../storage/format/object-id.ts'
import { parseOid } from '../../../storage/format/object-id.ts'
import { FLUSH, line, splitLine } from '../../wire/pkt-line.ts'
import type { Command } from '../change/ref-rules.ts'
import type { Outgoing } from './remote-http.ts'
import { type RemoteHttp, TooLarge } from './remote-http.ts'
import { firstLine, linesToFlush, nextLine } from './remote-lines.ts'

const ROLE = 'destination'
const LONGEST_REASON = 200

export class RemoteDestination {
  readonly refs = new Map<ByteString, Oid>()
  /** Every id that it has listed. It has all that they reach. */
  readonly held = new Set<Oid>()
  readonly #http: RemoteHttp
  readonly #hash: HashAlgorithm
  readonly #capabilities: ByteString[]

  private constructor(http: RemoteHttp, hash: HashAlgorithm, capabilities: ByteString[]) {
    this.#http = http
    this.#hash = hash
    this.#capabilities = capabilities
  }

  static async connect(http: RemoteHttp, hash: HashAlgorithm): Promise<RemoteDestination> {
    const reader = await http.discover()
    const [first, list = ''] = splitLine((await firstLine(reader, ROLE)) ?? '', '\0')
    const destination = new RemoteDestination(http, hash, list.split(' '))
    const formats = list.match(/(?<=object-format=)\S+/g) ?? ['sha1']
    if (!formats.includes(hash.name))
      throw new InvalidData(
        `the destination's object format is ${quote(formats[0])}, and this repository's is ${hash.name}`,
      )
    if (!destination.offers('report-status'))
      throw new InvalidData('the destination does not report what becomes of a push')
    destination.#note(first)
    for await (const text of linesToFlush(reader, ROLE)) destination.#note(text)
    return destination
  }

  #note(text: ByteString): void {
    const [id, name = ''] = splitLine(text)
    const oid = parseOid(id, this.#hash)
    if (!oid || name.endsWith('^{}')) return
    this.held.add(oid)
    if (name.startsWith('refs/')) this.refs.set(name.slice(0, MAX_REF_NAME_BYTES + 1), oid)
    if (Math.max(this.refs.size, this.held.size) > MAX_REFS)
      throw overLimit('the destination has too many refs', MAX_REFS)
  }

  offers(capability: string): boolean {
    return this.#capabilities.includes(capability)
  }

  /** Resolves to the reasons of those that it refused, by name. Deletions need no pack. */
  async push(commands: Command[], pack?: Outgoing): Promise<Map<ByteString, string>> {
    const { name: format } = this.#hash
    const nothing = '0'.repeat(this.#hash.words * 8)
    const asked = [
      'report-status',
      ...[`object-format=${format}`].filter((each) => this.offers(each)),
    ].join(' ')
    const lines = commands.map(({ name, old = nothing, new: next = nothing }, at) =>
      line(`${old} ${next} ${name}${at === 0 ? `\0${asked}` : ''}`),
    )
    const head = fromByteString(lines.join('') + FLUSH)
    async function* chunks(): AsyncGenerator<Uint8Array> {
      yield head
      yield* pack?.chunks ?? []
    }
    const refusingAll = (reason: string): Map<ByteString, string> =>
      new Map(commands.map(({ name }) => [name, reason]))
    const reader = await this.#http
      .post({ chunks: chunks(), bytes: head.length + (pack?.bytes ?? 0) }, 0)
      .catch((error) => {
        if (!(error instanceof TooLarge)) throw error
      })
    if (!reader) return refusingAll('the destination refused the push as too large (413)')
    const unpacked = (await nextLine(reader, ROLE)) ?? ''
    if (unpacked !== 'unpack ok')
      return refusingAll(`the destination did not take the pack: ${quote(unpacked)}`)
    const refusals = refusingAll('the destination did not say what became of it')
    for await (const text of linesToFlush(reader, ROLE)) {
      const [, verdict, name, reason = ''] = /^(ok|ng) (\S+) ?(.*)$/s.exec(text) ?? []
      if (verdict === 'ok') refusals.delete(name)
      else if (refusals.has(name)) refusals.set(name, decodeText(reason.slice(0, LONGEST_REASON)))
    }
    return refusals
  }
}
