import { type ByteString, encodeText } from '../../../storage/format/bytes.ts'
import type { PromisorRemote } from '../../../storage/refs/settings.ts'

/** Git requires the first two, in this order. */
const FIELDS = ['name', 'url', 'partialCloneFilter', 'token'] as const

const percentEncode = (text: string): ByteString =>
  encodeText(text).replace(
    /[^!-~]|[,;%]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`,
  )

/** The value of the `promisor-remote` capability. */
export const promisorRemotes = (remotes: PromisorRemote[]): ByteString =>
  remotes
    .map((remote) =>
      FIELDS.flatMap((field) =>
        remote[field] ? `${field}=${percentEncode(remote[field])}` : [],
      ).join(','),
    )
    .join(';')
