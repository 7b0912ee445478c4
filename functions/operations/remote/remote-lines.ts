// The pkt-lines of another host's replies.

import type { ByteReader } from '../../../storage/format/byte-reader.ts'
import type { ByteString } from '../../../storage/format/bytes.ts'
import { toByteString } from '../../../storage/format/bytes.ts'
import { InvalidData, quote } from '../../../storage/format/invalid-data.ts'
import { readPacket } from '../../wire/pkt-line.ts'
import { ProtocolError } from '../../wire/protocol-error.ts'
import type { Role } from './remote-http.ts'
import { unavailable } from './remote-http.ts'

/** The next payload, or undefined at a flush or delimiter. A reply never ends where one is due. */
export async function nextPayload(
  reader: ByteReader,
  role: Role = 'source',
): Promise<Uint8Array | undefined> {
  const payload = await readPacket(reader).catch((error) => {
    throw error instanceof ProtocolError ? unavailable('sent a garbled or cut reply', role) : error
  })
  if (payload === 'end') throw unavailable('ended its reply early', role)
  return typeof payload === 'string' ? undefined : payload
}

export async function nextLine(
  reader: ByteReader,
  role: Role = 'source',
): Promise<ByteString | undefined> {
  const payload = await nextPayload(reader, role)
  const text = payload && toByteString(payload).replace(/\n$/, '')
  if (text?.startsWith('ERR '))
    throw new InvalidData(`the ${role} refused: ${quote(text.slice(4))}`)
  return text
}

export async function* linesToFlush(
  reader: ByteReader,
  role: Role = 'source',
): AsyncGenerator<ByteString> {
  for (
    let text = await nextLine(reader, role);
    text !== undefined;
    text = await nextLine(reader, role)
  )
    yield text
}

/** The first line of an advertisement, after any preamble. */
export async function firstLine(
  reader: ByteReader,
  role: Role = 'source',
): Promise<ByteString | undefined> {
  const text = await nextLine(reader, role)
  if (!text?.startsWith('# service=')) return text
  await nextLine(reader, role)
  return nextLine(reader, role)
}
