import type { ByteReader } from '../../../storage/format/byte-reader.ts'
import {
  type ByteString,
  decodeText,
  fromByteString,
  toByteString,
} from '../../../storage/format/bytes.ts'
import { quote } from '../../../storage/format/invalid-data.ts'
import { formatCount, overLimit } from '../../../storage/format/limits.ts'
import { HASHES, type HashAlgorithm, isObjectFormat } from '../../../storage/format/object-id.ts'
import type { Command } from '../../operations/change/ref-rules.ts'
import { NARROW_WINDOW_BYTES } from '../../services/client.ts'
import type { RequestLog } from '../../services/request-log.ts'
import { MAX_PUSH_COMMANDS, MAX_PUSH_OPTION_BYTES, MAX_PUSH_OPTIONS } from '../../wire/limits.ts'
import { readOid } from '../../wire/object-ids.ts'
import {
  FLUSH,
  packet,
  readBoundedPacket,
  readLines,
  readLinesToFlush,
  splitLine,
  textOf,
} from '../../wire/pkt-line.ts'
import { ProtocolError } from '../../wire/protocol-error.ts'
import { readCapabilities } from '../session.ts'

export interface PushRequest {
  capabilities: Map<ByteString, ByteString | undefined>
  hash: HashAlgorithm
  commands: Command[]
  options: string[]
  /** The client is a shallow clone. */
  isShallow: boolean
}

export const emptyPushRequest = (): PushRequest => ({
  capabilities: new Map(),
  hash: HASHES.sha1,
  commands: [],
  options: [],
  isShallow: false,
})

function readCommand(text: ByteString, hash: HashAlgorithm): Command {
  const [, old, next, name] = /^(\S+) (\S+) (.+)$/s.exec(text) ?? []
  if (!name) throw new ProtocolError(`expected '<old id> <new id> <ref>', not ${quote(text)}`)
  const [from, to] = [old, next]
    .map((id) => readOid(id, hash))
    .map((oid) => (oid === hash.zero ? undefined : oid))
  return { name, old: from, new: to }
}

const unclosed = (): ProtocolError =>
  new ProtocolError('the commands lack their closing flush packet')

/**
 * Reads up to the first command, which brings the capabilities. It fills `request` as it goes, so
 * that an error can be told in a form that the client asked for.
 */
export async function readOpening(
  body: ByteReader,
  request: PushRequest,
  log: RequestLog,
): Promise<void> {
  for (;;) {
    const payload = await readBoundedPacket(body)
    if (payload === 'flush' || body.offset === 0) return
    if (typeof payload === 'string') throw unclosed()
    const [text, list = ''] = splitLine(textOf(payload), '\0')
    if (text.startsWith('shallow ')) {
      request.isShallow = true
      continue
    }
    request.capabilities = readCapabilities(list, log)
    // Clients that predate the capability do not name a format, but their ids show it.
    const format =
      request.capabilities.get('object-format') ?? (text.indexOf(' ') === 64 ? 'sha256' : 'sha1')
    if (!isObjectFormat(format)) throw new ProtocolError(`unknown object format ${quote(format)}`)
    request.hash = HASHES[format]
    request.commands.push(readCommand(text, request.hash))
    return
  }
}

/** What follows the opening, up to the pack, as it came. */
export async function* linesBeforePack(
  body: ByteReader,
  { capabilities }: PushRequest,
): AsyncGenerator<Uint8Array> {
  async function* packets(): AsyncGenerator<ByteString> {
    for (let sections = capabilities.has('push-options') ? 2 : 1; sections > 0; ) {
      const payload = await readBoundedPacket(body)
      if (payload === 'end' || payload === 'delimiter') return
      if (payload === 'flush') sections--
      yield payload === 'flush' ? FLUSH : packet(toByteString(payload))
    }
  }
  let batch = ''
  for await (const each of packets()) {
    batch += each
    if (batch.length < NARROW_WINDOW_BYTES) continue
    yield fromByteString(batch)
    batch = ''
  }
  yield fromByteString(batch)
}

/** Reads the other commands, and the options. */
export async function readRest(body: ByteReader, request: PushRequest): Promise<void> {
  const { commands, options } = request
  const boundary = await readLines(body, (whole) => {
    const [text] = splitLine(whole, '\0')
    if (text.startsWith('shallow ')) request.isShallow = true
    else if (commands.push(readCommand(text, request.hash)) > MAX_PUSH_COMMANDS) {
      throw overLimit('the push changes too many refs', MAX_PUSH_COMMANDS, 'push fewer at a time')
    }
  })
  if (boundary !== 'flush') throw unclosed()
  if (!request.capabilities.has('push-options')) return
  let bytes = 0
  await readLinesToFlush(body, (option) => {
    bytes += option.length
    if (bytes > MAX_PUSH_OPTION_BYTES)
      throw overLimit(
        'the push options are too long',
        `${formatCount(MAX_PUSH_OPTION_BYTES)} bytes`,
      )
    if (options.push(decodeText(option)) > MAX_PUSH_OPTIONS)
      throw overLimit('too many push options', MAX_PUSH_OPTIONS)
  })
}
