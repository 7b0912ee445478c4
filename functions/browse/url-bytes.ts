// Paths and ref names travel in URLs as percent-encoded bytes, so those that are not UTF-8 work too.
import { type ByteString, encodeText } from '../../storage/format/bytes.ts'

/** Leaves slashes as they are. */
export const toUrlPath = (bytes: ByteString): string =>
  bytes.replace(
    /[^\w./~@,-]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  )

export const fromUrlPath = (text: string): ByteString =>
  encodeText(text).replace(/%([0-9a-f]{2})/gi, (_, hex) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  )

/** What follows `/<owner>/<repo>/<kind>/` in a URL. */
export const subjectOf = (url: string): ByteString =>
  fromUrlPath(new URL(url).pathname.split('/').slice(4).join('/'))
