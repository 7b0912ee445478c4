import { type ByteString, decodeText } from '../../storage/format/bytes.ts'
import { quote } from '../../storage/format/invalid-data.ts'
import {
  type HashAlgorithm,
  type Oid,
  parseOid,
  randomName,
} from '../../storage/format/object-id.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import type { RequestLog } from '../services/request-log.ts'
import type { Services } from '../services/services.ts'
import { AGENT } from '../services/version.ts'
import { splitLine } from '../wire/pkt-line.ts'
import { ProtocolError } from '../wire/protocol-error.ts'

/** What a Git command works with. */
export interface Session {
  services: Services
  view: RepositoryView
  /** The memory of a long request's lines. It can go as soon as they are dropped. */
  parsed?: Disposable
}

const LONGEST_LOGGED = 200

export const forLog = (text: ByteString | undefined): string =>
  decodeText((text ?? '').slice(0, LONGEST_LOGGED))

/** The id that this response carries, and its log line with it. */
export function sessionId({ fields }: RequestLog): string {
  fields.sessionId ??= randomName(8)
  return fields.sessionId
}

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

/** What versions 0 and 1 advertise after each service's own capabilities. */
export const identityCapabilities = (log: RequestLog): string[] => [
  `session-id=${sessionId(log)}`,
  `agent=${AGENT}`,
]

/** The capabilities on a version 0 request's first line. As in Git, unknown ones are ignored. */
export function readCapabilities(
  list: ByteString,
  log: RequestLog,
): Map<ByteString, ByteString | undefined> {
  const capabilities = new Map<ByteString, ByteString | undefined>()
  for (const [name, value] of list.split(' ').map((each) => splitLine(each, '='))) {
    capabilities.set(name, value)
  }
  if (capabilities.has('agent')) log.fields.agent = forLog(capabilities.get('agent'))
  if (capabilities.has('session-id')) {
    log.fields.clientSessionId = forLog(capabilities.get('session-id'))
    sessionId(log)
  }
  return capabilities
}
