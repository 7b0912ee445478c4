import type { ByteString } from '../../storage/format/bytes.ts'
import { quote } from '../../storage/format/invalid-data.ts'
import type { HashAlgorithm, Oid } from '../../storage/format/object-id.ts'
import { parseOid } from '../../storage/format/object-id.ts'
import { ProtocolError } from './protocol-error.ts'

export function readOid(text: ByteString | undefined, hash: HashAlgorithm): Oid {
  const oid = parseOid(text ?? '', hash)
  if (!oid) throw new ProtocolError(`${quote(text ?? '')} is not a ${hash.name} object id`)
  return oid
}

export function checkObjectFormat(asked: ByteString | undefined, hash: HashAlgorithm): void {
  if (asked === hash.name) return
  throw new ProtocolError(
    `the repository's object format is ${hash.name}, not ${quote(asked ?? '')}`,
  )
}
