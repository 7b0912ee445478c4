// What attributes do to a file's content on its way out, as on a checkout on Linux.
import { type ByteString, encodeText } from '../../../../storage/format/bytes.ts'
import type { Oid } from '../../../../storage/format/object-id.ts'
import type { Commit, Identity } from '../../browse/commit.ts'
import { wallClock } from '../../browse/iso-date.ts'
import type { Attributes } from './attributes.ts'

const SHORT_ID_DIGITS = 7
/** How much `export-subst` may add to one file. Later placeholders stay as they are. */
const MOST_SUBSTITUTED_BYTES = 1_000_000

export interface Conversions {
  ident: boolean
  crlf: boolean | 'if text'
  substitute: boolean
}

export function conversionsFor(attributes: Attributes): Conversions | undefined {
  const text = attributes.get('text') ?? attributes.get('crlf')
  const wantsCrlf = attributes.get('eol') === 'crlf' && text !== false
  const conversions: Conversions = {
    ident: attributes.get('ident') === true,
    crlf: wantsCrlf && (text !== 'auto' || 'if text'),
    substitute: attributes.get('export-subst') === true,
  }
  return Object.values(conversions).some(Boolean) ? conversions : undefined
}

/** For `text=auto`: no NUL, no carriage return yet, and hardly any control characters. */
function isPlainText(content: ByteString): boolean {
  if (content.includes('\0') || content.includes('\r')) return false
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is being counted
  const controls = content.replace(/[\x08-\x0a\x0c\x1b -~\x80-\xff]+|\x1a$/g, '').length
  return controls <= (content.replaceAll('\n', '').length - controls) >> 7
}

function identityFields({ name, email, time, zone }: Identity): Record<string, string> {
  const { local, offset } = wallClock({ time, zone })
  const [date, clock] = local.toISOString().split(/[T.]/)
  const [weekday, paddedDay, month, year] = local.toUTCString().split(/,? /)
  const day = Number(paddedDay)
  return {
    n: name,
    N: name,
    e: email,
    E: email,
    t: `${time}`,
    s: date,
    d: `${weekday} ${month} ${day} ${clock} ${year} ${zone}`,
    D: `${weekday}, ${day} ${month} ${year} ${clock} ${zone}`,
    i: `${date} ${clock} ${zone}`,
    I: `${date}T${clock}${offset.endsWith('00:00') ? 'Z' : offset}`,
  }
}

/** The placeholders of `git log --format` that `export-subst` fills. `refs` is as `%D` has it. */
export function placeholdersOf(commit: Commit, refs: ByteString): Map<string, ByteString> {
  const short = (oid: Oid): string => oid.slice(0, SHORT_ID_DIGITS)
  const prefixed = (prefix: string, identity: Identity): string[][] =>
    Object.entries(identityFields(identity)).map(([key, value]) => [prefix + key, value])
  const fields = [
    ...Object.entries({
      H: commit.oid,
      h: short(commit.oid),
      T: commit.tree,
      t: short(commit.tree),
      P: commit.parents.join(' '),
      p: commit.parents.map(short).join(' '),
      s: commit.subject,
      b: commit.body && `${commit.body}\n`,
      B: commit.message,
      n: '\n',
      '%': '%',
    }),
    ...prefixed('a', commit.author),
    ...prefixed('c', commit.committer),
  ]
  return new Map(fields.map(([key, value]) => [key, encodeText(value)]))
    .set('D', refs)
    .set('d', refs && ` (${refs})`)
}

export function convert(
  content: ByteString,
  oid: Oid,
  { ident, crlf, substitute }: Conversions,
  placeholders: Map<string, ByteString>,
): ByteString {
  let text = content
  if (ident) text = text.replace(/\$Id(?:: ?[^$\s]* ?)?\$/g, () => `$Id: ${oid} $`)
  if (crlf === true || (crlf && isPlainText(text))) text = text.replace(/\r?\n/g, '\r\n')
  if (!substitute) return text
  let room = MOST_SUBSTITUTED_BYTES
  return text.replace(/\$Format:([^$]*)\$/g, (_, format: string) =>
    format.replace(/%([ac].|.)/g, (placeholder, key) => {
      const value = placeholders.get(key) ?? placeholder
      room -= value.length
      return room < 0 ? placeholder : value
    }),
  )
}
